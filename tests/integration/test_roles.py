"""Each function's role, against the calls that the function makes in a busy day."""

from collections import defaultdict

from orderbridge.domain.meter import period_of
from orderbridge.storage.table import Delete
from orderbridge_cli.simulators.registry import ADMIN_KEY
from tests.support.console import Browser
from tests.support.provisioner import PENDING, done
from tests.support.template import resources

# A port's method, the action that it takes on AWS, and a word that names its resource in the template.
NEEDS = {
    ("table", "get"): ("dynamodb:GetItem", "table/${Name}'"),
    ("table", "get_many"): ("dynamodb:BatchGetItem", "table/${Name}'"),
    ("table", "query"): ("dynamodb:Query", "table/${Name}'"),
    ("table", "index"): ("dynamodb:Query", "/index/"),
    ("table", "write"): ("dynamodb:PutItem", "table/${Name}'"),
    ("table", "write_each"): ("dynamodb:BatchWriteItem", "table/${Name}'"),
    ("queues", "hint"): ("sqs:SendMessage", "HintQueue"),
    ("queues", "task"): ("sqs:SendMessage", "TaskQueue"),
    ("queues", "hand_back"): ("sqs:ChangeMessageVisibility", "HintQueue"),
    ("workflow", "start"): ("states:StartExecution", "DeploymentWorkflow"),
    ("announcer", "publish"): ("events:PutEvents", "event-bus/default"),
    ("announcer", "notify"): ("sns:Publish", "Topic"),
}


def watch(world, monkeypatch):
    """Gives what each function has needed so far. A simulator may call the webhook from within another function."""
    needed, running, invoke = defaultdict(set), [], world.invoke

    def invoking(function, event):
        running.append(function)
        try:
            return invoke(function, event)
        finally:
            running.pop()

    def noting(call, need):
        def noted(*arguments, **named):
            if running:
                needed[running[-1]].add(need)
                if any(isinstance(each, Delete) for each in arguments):
                    needed[running[-1]].add(("dynamodb:DeleteItem", need[1]))
            return call(*arguments, **named)

        return noted

    monkeypatch.setattr(world, "invoke", invoking)
    for (name, method), need in NEEDS.items():
        port = getattr(world, name)
        monkeypatch.setattr(port, method, noting(getattr(port, method), need))
    return needed


def allows(function, action, resource):
    statements = resources("AWS::IAM::Role")[f"{function.title()}Role"]["Policies"][0]["PolicyDocument"]["Statement"]
    return any(action in each["Action"] and resource in str(each["Resource"]) for each in statements)


def test_every_role_allows_what_its_function_does(world, cli, provisioner, monkeypatch):
    needed, outage = watch(world, monkeypatch), world.outage("provisioner POST")
    provisioner.answer("provision", PENDING, done())
    bought = {name: marketplace.purchase("Acme") for name, marketplace in world.marketplaces.items()}
    world.advance(hours=7)
    world.api.post("/v1/retry")
    outage.end()
    world.advance(minutes=30)
    world.fault("SimulatedUsage", 500)
    for name, key in bought.items():
        use = {"subscription": f"{name}:{key}", "metric": "api_calls", "quantity": 5}
        world.api.post("/v1/usage", {"events": [use | {"id": "1"}, use | {"id": "2"}]})
        world.flush()
        world.api.post(f"/v1/subscriptions/{name}:{key}/usage/void", {"events": ["1"], "reason": "a mistake"})
    for name in ("desire", "xite", "blue"):
        world.marketplaces[name].cancel(bought[name])
    world.advance(hours=2)
    for command in (["status"], ["doctor"], ["statement", period_of(world.clock())], ["outbox", "list"]):
        assert cli(*command).out
    browser = Browser(world)
    browser.sign_in(ADMIN_KEY)
    browser.crawl()
    assert browser.confirm(f"/subscriptions/desire:{bought['desire']}/erase").status_code == 200
    assert len(needed) == len(resources("AWS::IAM::Role"))
    assert [
        (function, *need) for function, needs in needed.items() for need in needs if not allows(function, *need)
    ] == []
