"""A real botocore client, with its own retries, whose requests are answered in memory and can be broken on the way.

It knows the few requests that the adapter makes, for rows that fit in one item. It honours no `ClientRequestToken`,
which makes a repeated transaction harder than it is on DynamoDB.
"""

import io
import json
from datetime import UTC, datetime
from functools import partial

import botocore.session
from botocore import UNSIGNED
from botocore.awsrequest import AWSResponse
from botocore.config import Config
from botocore.exceptions import ReadTimeoutError

from orderbridge.aws.clients import config_of
from orderbridge.aws.table import DynamoTable
from orderbridge.storage.table import Delete, Index, Key, Put, Row

WRITES = {"PutItem", "DeleteItem", "BatchWriteItem", "TransactWriteItems"}
_session = botocore.session.get_session()


def error(code, status=400, **more):
    return status, {"__type": f"com.amazonaws.dynamodb.v20120810#{code}", "message": code} | more


def cancelled(*reasons):
    return error("TransactionCanceledException", CancellationReasons=[{"Code": each} for each in reasons])


# A fault is given the operation, and a function that carries it out.
def applied_then_500(_operation, perform):
    perform()
    return error("InternalServerError", 500)


def applied_then_silent(_operation, perform):
    perform()
    raise ReadTimeoutError(endpoint_url="dynamodb")


def failed_with_500(_operation, _perform):
    return error("InternalServerError", 500)


def throttled(operation, _perform):
    return cancelled("None", "ThrottlingError") if operation == "TransactWriteItems" else error("ThrottlingException")


def met_a_transaction(operation, perform):
    if operation == "TransactWriteItems":
        return cancelled("None", "TransactionConflict")
    return error("TransactionConflictException") if operation in WRITES - {"BatchWriteItem"} else perform()


def partly_throttled(operation, perform):
    return perform(at_most=1) if operation == "BatchWriteItem" else throttled(operation, perform)


class Wire:
    def __init__(self, memory):
        self.operations = []
        self.choose_fault = lambda operation, text: None
        self._memory = memory
        config = config_of("dynamodb").merge(Config(signature_version=UNSIGNED))
        client = _session.create_client("dynamodb", "eu-west-1", endpoint_url="http://127.0.0.1:1", config=config)
        client.meta.events.register("before-send", self._answer)
        self.table = DynamoTable(client, "table")

    def strike(self, *faults, containing=""):
        """The next writes that hold the text meet these faults, in turn. Gives those that are left."""
        left = list(faults)
        self.choose_fault = lambda name, text: left.pop(0) if left and name in WRITES and containing in text else None
        return left

    def _answer(self, request, **_):
        operation, text = request.headers["X-Amz-Target"].decode().partition(".")[2], request.body.decode()
        self.operations.append(operation)
        fault = self.choose_fault(operation, text) or (lambda _, perform: perform())
        status, document = fault(operation, partial(self._perform, operation, json.loads(text)))
        return AWSResponse(request.url, status, {}, _Body(json.dumps(document).encode()))

    def _perform(self, operation, request, at_most=25):
        memory = self._memory
        match operation:
            case "GetItem":
                row = memory.get(_key(request["Key"]))
                return 200, {"Item": _item(row)} if row else {}
            case "BatchGetItem":
                rows = memory.get_many(map(_key, request["RequestItems"]["table"]["Keys"]))
                return 200, {"Responses": {"table": list(map(_item, rows.values()))}}
            case "Query":
                return 200, {"Items": self._query(request)}
            case "BatchWriteItem":
                requests = request["RequestItems"]["table"]
                assert len(requests) <= 25
                done, left = [body for each in requests[:at_most] for body in each.values()], requests[at_most:]
                memory.write_each(
                    *(_row(each["Item"]) if "Item" in each else Delete(_key(each["Key"])) for each in done)
                )
                return 200, {"UnprocessedItems": {"table": left} if left else {}}
        is_transaction = operation == "TransactWriteItems"
        actions = (
            [each.get("Put") or each["Delete"] for each in request["TransactItems"]] if is_transaction else [request]
        )
        reasons = ["None" if self._allows(each) else "ConditionalCheckFailed" for each in actions]
        if set(reasons) != {"None"}:
            return cancelled(*reasons) if is_transaction else error("ConditionalCheckFailedException")
        memory.write(
            *(Put(_row(each["Item"]), None, True) if "Item" in each else Delete(_key(each["Key"])) for each in actions)
        )
        return 200, {}

    def _query(self, request):
        values = _values(request)
        if not (name := request.get("IndexName")):
            return list(map(_item, self._memory.query(values[":pk"], values.get(":prefix", ""))))
        found = self._memory.index(Index(name), values[":pk"], values[":first"], values[":last"], request["Limit"])
        return [_attributes(key) | _attributes(Key(values[":pk"], place), f"{name}_") for place, key in found]

    def _allows(self, action):
        if "ConditionExpression" not in action:
            return True
        row = self._memory.get(_key(action.get("Item") or action["Key"]))
        truths = {f"version = {name}": row and row.version == value for name, value in _values(action).items()}
        truths["attribute_not_exists(pk)"] = row is None
        return any(truths[clause] for clause in action["ConditionExpression"].split(" OR "))


class _Body(io.BytesIO):
    def stream(self):
        yield self.read()


def _values(request):
    return {name: value["S"] for name, value in request.get("ExpressionAttributeValues", {}).items()}


def _key(item, prefix=""):
    return Key(item[f"{prefix}pk"]["S"], item[f"{prefix}sk"]["S"]) if f"{prefix}pk" in item else None


def _attributes(key, prefix=""):
    return {f"{prefix}pk": {"S": key.partition}, f"{prefix}sk": {"S": key.sort}} if key else {}


def _row(item):
    expiry = datetime.fromtimestamp(int(item["expires_at"]["N"]), UTC) if "expires_at" in item else None
    return Row(_key(item), item["body"]["S"], item["version"]["S"], _key(item, "work_"), _key(item, "listing_"), expiry)


def _item(row):
    item = _attributes(row.key) | _attributes(row.work, "work_") | _attributes(row.listing, "listing_")
    item |= {"expires_at": {"N": str(int(row.expires_at.timestamp()))}} if row.expires_at else {}
    return item | {"format": {"N": "1"}, "version": {"S": row.version}, "body": {"S": row.body}}
