"""What `doctor` asks of the AWS account. A stack serves without any of it, so each fault is a warning."""

from collections.abc import Callable, Iterator

from botocore.exceptions import BotoCoreError, ClientError

from orderbridge.marketplaces.protocol import Check
from orderbridge_cli.stack import Stack

QUEUES = 2
# One each for the webhook, the API, a scheduled run and a long deployment.
SPARE_CONCURRENCY = 4
_LEAST_CONCURRENCY = 2

Finding = tuple[str, str | None, str]
"""What to say if all is well, the flaw if there is one, and its fix."""


def account_checks(stack: Stack) -> Iterator[Check]:
    yield _check("concurrency", _concurrency, stack, "lambda:GetAccountSettings")
    yield _check("alerts", _subscribers, stack, "sns:ListSubscriptionsByTopic")
    if stack.parameter("ExistingTable"):
        yield _check("table: expiry", _expiry, stack, "dynamodb:DescribeTimeToLive")
        yield _check("table: recovery", _recovery, stack, "dynamodb:DescribeContinuousBackups")
        yield _check("table: protection", _protection, stack, "dynamodb:DescribeTable")


def _check(name: str, look: Callable[[Stack], Finding], stack: Stack, permission: str) -> Check:
    try:
        return Check.of(name, *look(stack), "warn")
    except (BotoCoreError, ClientError) as error:
        code = error.response["Error"].get("Code", "") if isinstance(error, ClientError) else ""
        if code.startswith(("AccessDenied", "AuthorizationError")):
            fix = f"Allow your credentials {permission}."
        elif "NotFound" in code:
            fix = "Check that it still exists, in the stack's account and region."
        else:
            fix = "Try again."
        return Check(name=name, verdict="warn", detail=f"could not be checked: {error}", fix=fix)


def _concurrency(stack: Stack) -> Finding:
    if (each := stack.parameter("MaxConcurrency")) is None:
        return "", "nothing bounds the queues", "Run `orderbridge init --upgrade`, then build and deploy."
    # What other functions have reserved is not ours to use.
    limit = stack.client("lambda").get_account_settings()["AccountLimit"]["UnreservedConcurrentExecutions"]
    taken, fitting = QUEUES * int(float(each)), (limit - SPARE_CONCURRENCY) // QUEUES
    found = f"with MaxConcurrency {each}, the queues may take {taken} of the account's {limit} concurrent executions"
    flaw = f"{found}, so a backlog can starve the webhook" if taken + SPARE_CONCURRENCY > limit else None
    more = f"Raise Lambda's concurrent executions to {taken + SPARE_CONCURRENCY} or more in Service Quotas"
    return found, flaw, f"{more}, or set MaxConcurrency to {fitting}." if fitting >= _LEAST_CONCURRENCY else f"{more}."


def _subscribers(stack: Stack) -> Finding:
    pages = stack.client("sns").get_paginator("list_subscriptions_by_topic").paginate(TopicArn=stack.output("TopicArn"))
    # One that is not confirmed has a word in place of its ARN.
    arns = [each["SubscriptionArn"] for page in pages for each in page["Subscriptions"]]
    confirmed = sum(each.startswith("arn:") for each in arns)
    flaw = None if confirmed else "the topic has no confirmed subscriber, so nobody hears of an alarm"
    if "PendingConfirmation" in arns:
        fix = "Confirm the subscription, with the link in the message that SNS sent."
    else:
        fix = "Deploy with AlertEmail, or subscribe to the stack's TopicArn."
    return f"confirmed subscribers of the topic: {confirmed}", flaw, fix


def _expiry(stack: Stack) -> Finding:
    table = stack.output("TableName")
    found = stack.client("dynamodb").describe_time_to_live(TableName=table)["TimeToLiveDescription"]
    is_on = found["TimeToLiveStatus"] in {"ENABLED", "ENABLING"} and found.get("AttributeName") == "expires_at"
    flaw = None if is_on else f"{table} has no TTL on expires_at, so nothing in it expires"
    return "TTL is on", flaw, "Turn on Time to Live for the table, with the attribute expires_at."


def _recovery(stack: Stack) -> Finding:
    table = stack.output("TableName")
    backups = stack.client("dynamodb").describe_continuous_backups(TableName=table)["ContinuousBackupsDescription"]
    is_on = backups.get("PointInTimeRecoveryDescription", {}).get("PointInTimeRecoveryStatus") == "ENABLED"
    flaw = None if is_on else f"{table} has no point-in-time recovery, so it cannot be restored"
    return "point-in-time recovery is on", flaw, "Turn on point-in-time recovery for the table."


def _protection(stack: Stack) -> Finding:
    table = stack.output("TableName")
    is_on = stack.client("dynamodb").describe_table(TableName=table)["Table"].get("DeletionProtectionEnabled")
    flaw = None if is_on else f"{table} has no deletion protection"
    return "deletion protection is on", flaw, "Turn on deletion protection for the table."
