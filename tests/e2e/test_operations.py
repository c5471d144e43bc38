"""The operator's commands that need AWS itself, on the emulator with IAM enforced."""

import json

import pytest

from orderbridge.messages import Hint, encode
from orderbridge_cli.simulators.base import Standing
from tests.support.lambdas import ROOT
from tests.support.processes import eventually, orderbridge


@pytest.fixture
def run(deployed, tmp_path):
    """Finds the stack by its name."""
    return lambda *arguments: orderbridge(*arguments, env=deployed.box.emulator.aws_environment, cwd=tmp_path)


def test_dead_letters_are_listed_where_they_are_and_redriven(deployed, run):
    avaplace, sqs = deployed.around.marketplaces["ava"], deployed.box.emulator.client("sqs")
    order = avaplace.purchase("Acme", notify=False)
    ids = {"MessageGroupId": f"ava:{order}", "MessageDeduplicationId": "1"}
    sqs.send_message(
        QueueUrl=deployed.box.stack.resource("HintDeadLetters"), MessageBody=encode(Hint(f"ava:{order}")), **ids
    )
    assert [order in run("dead-letters", "list").stdout for _ in range(2)] == [True, True]
    assert run("dead-letters", "redrive").stdout == "Redriven: 1.\n"
    eventually(lambda: avaplace.standing(order) is Standing.DELIVERED)
    assert json.loads(run("status", "--json").stdout)["dead_letters"] == 0


@pytest.mark.parametrize(
    "function", ["api-poll", "webhook-cloudesire", "processor-hint", "scheduler-tick", "deployment-round"]
)
def test_invoke_runs_each_function_here_against_the_stack(run, function):
    result = run("invoke", function.split("-")[0], "--event", ROOT / f"events/{function}.json")
    reply = json.loads(result.stdout)
    assert (result.returncode, reply.get("statusCode", 200) < 300, reply.get("batchItemFailures", [])) == (0, True, [])


def test_invoke_runs_the_console_here_against_the_stack(run):
    reply = json.loads(run("invoke", "console", "--event", ROOT / "events/console-sign-in.json").stdout)
    assert (reply["statusCode"], "Set-Cookie" in reply["headers"]) == (303, True)


def test_env_fills_in_the_file_for_sam_local_invoke(deployed, run):
    variables = json.loads(run("env").stdout)["Parameters"]
    assert set(variables) == set(json.loads((ROOT / "env.json").read_text())["Parameters"])
    assert variables["LOCAL_ENDPOINT_URL"] == deployed.box.emulator.url


def test_a_stack_that_is_not_there_is_a_clear_error(run):
    assert 'There is no stack "other"' in run("status", "--stack", "other").stderr


def test_an_order_that_awaits_approval_is_announced_on_sns_and_eventbridge(deployed, run):
    client, stack = deployed.box.emulator.client, deployed.box.stack
    url = client("sqs").create_queue(QueueName="listener")["QueueUrl"]
    arn = client("sqs").get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    senders = {"Service": ["sns.amazonaws.com", "events.amazonaws.com"]}
    policy = {"Statement": [{"Effect": "Allow", "Principal": senders, "Action": "sqs:SendMessage", "Resource": arn}]}
    client("sqs").set_queue_attributes(QueueUrl=url, Attributes={"Policy": json.dumps(policy)})
    client("sns").subscribe(TopicArn=stack.output("TopicArn"), Protocol="sqs", Endpoint=arn)
    pattern = {"source": ["orderbridge"], "detail": {"state": ["awaiting_approval"]}}
    client("events").put_rule(Name="listener", EventPattern=json.dumps(pattern))
    client("events").put_targets(Rule="listener", Targets=[{"Id": "1", "Arn": arn}])

    configuration = deployed.around.configuration
    manual = configuration["marketplaces"]["desire"] | {"approval": "manual"}
    stack.push_config(configuration | {"marketplaces": configuration["marketplaces"] | {"added": manual}})
    key, heard = deployed.around.marketplaces["desire"].purchase("Acme", notify=False), []
    eventually(lambda: run("sync", f"added:{key}").returncode == 0)

    def listen():
        heard.extend(each["Body"] for each in client("sqs").receive_message(QueueUrl=url).get("Messages", []))
        return len(heard) == 2

    eventually(listen)
    assert f"orderbridge approve added:{key} --stack orderbridge" in str(heard)
    assert "Subscription State Changed" in str(heard)
