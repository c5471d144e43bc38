import json

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orderbridge import loose_json
from orderbridge.marketplaces.appxite.calls import harmless
from orderbridge_cli.sequences import language
from orderbridge_cli.sequences.engine import Engine
from orderbridge_cli.sequences.lint import lint
from orderbridge_cli.sequences.masking import Mask

RESULT = "'OrderId':'¦OrderItem.OrderId§','OrderItemId':'¦OrderItem.Id§','Operation':'PostOrder'"
NOISE = st.lists(st.sampled_from([*"{}[]'\":,\\¦§¨# a1", "#not=", "¨NewGuid()", "'a':'b'"])).map("".join)


def steps(*changes):
    plain = {"Link": "https://shop.test/", "Method": "POST", "Operation": "PostOrder", "VendorId": "v"}
    listed = [plain | {"Sequence": number} | change for number, change in enumerate(changes, 1)]
    return language.read(json.dumps({"IntegrationSequences": listed}))


def run(*changes, reply=None, status=200, **context):
    return Engine(steps(*changes), lambda _: httpx.Response(status, json=reply)).run("postorder", context)


def test_steps_run_by_number_and_an_offers_own_win():
    listed = [{"Sequence": 10}, {"Sequence": 9}, {"OfferId": "A"}, {"Operation": "Schedule"}]
    assert [each.step.number for each in run(*listed, OfferId="b")] == [9, 10]
    assert [each.step.number for each in run(*listed, OfferId="a")] == [3]


@pytest.mark.parametrize("method", language.METHODS)
def test_only_the_methods_that_write_carry_a_body(method):
    (outcome,) = run({"Method": method, "Params": "{'n': ¦N§}"}, N="1.50")
    assert outcome.request.content == (b"" if method in {"GET", "DELETE"} else b'{"n":1.50}')


def test_a_reply_sets_variables_and_external_ids_for_later_steps():
    first = {
        "Response": "{'lines.id':'¦V.first§','lines[1].id':'¦V.second§','absent':'¦Kept§'}",
        "ExternalMapping": "{'lines.id':'¦Tenant.ExternalId§','Account':'¦V.second§'}",
    }
    link = "https://shop.test/¦V.first§/¦Kept§/¦Tenant.ExternalId§/¦Account.ExternalId§/¦Unset§"
    second = {"Link": link, "Header": "{'A':'¨NewGuid()','B':'¨NewGuid()'}"}
    request = run(first, second, reply={"lines": [{"id": 7}, {"id": "b"}]}, status=400, Kept="k")[1].request
    assert request.url.path == "/7/k/7/b/"
    assert request.headers["A"] != request.headers["B"]


@pytest.mark.parametrize(
    ("condition", "runs"),
    [
        ("'¦A§':'#notblank'", True),
        ("'¦Unset§':'#notblank'", False),
        ("'¦A§':'#contains=bc'", True),
        ("'¦A§':'#notcontains=bc'", False),
        ("'¦A§':'#not=ab'", True),
        ("'¦A§':'ab'", False),
        ("'¦A§':'abc','¦Unset§':'#not='", False),
    ],
)
def test_conditions(condition, runs):
    assert bool(run({"ExecutionCondition": f"{{{condition}}}"}, A="abc")[0].request) is runs


def test_a_value_that_breaks_the_quoting_fails_its_step_alone():
    outcomes = run({"Params": "{'name':'¦N§'}"}, {}, N="O'Brien")
    assert (outcomes[0].error.startswith("Params:"), outcomes[1].error) == (True, None)


def test_a_value_is_masked_wherever_it_shows_once_it_is_used_as_a_key():
    login = {"Params": "{'client_secret':'hunter2'}", "Response": "{'t':'¦T§'}"}
    outcomes = run(login, {"Header": "{'Authorization':'Bearer ¦T§'}"}, reply={"t": "opaque"})
    assert Mask(outcomes, {})("hunter2 opaque other") == "*** *** other"


@pytest.mark.parametrize(
    ("change", "field", "message"),
    [
        ({"Response": "{'a':'¦A§}"}, "Response", "broken quoting"),
        ({"Params": "{'a':'it's'}"}, "Params", "broken quoting"),
        ({"Header": "{'a':'¦OfferId'}"}, "Header", "a stray ¦"),
        ({"Operation": "PlaceOrder"}, "Operation", "unknown operation"),
        ({"Method": "HEAD"}, "Method", "unknown method"),
        ({"ExecutionCondition": "{'¦OfferId§':'#blank'}"}, "ExecutionCondition", "unknown condition"),
        ({"Sequence": 1}, "Sequence", "repeated number"),
        ({"Id": "ONE"}, "Id", "repeated id"),
        ({"Link": "https://x/¦Later§"}, "Link", "nothing sets Later"),
        ({"Params": f"{{{RESULT},'ProvisionStatus':'1','VendorOrderId':'1'}}"}, "Params", "lacks VendorSubscriptionId"),
        ({"Params": f"{{{RESULT},'ProvisionStatus':'2'}}"}, "Params", 'must be "0", "1" or "3"'),
        ({"Params": f"{{{RESULT},'ProvisionStatus':'0','Operation':'schedule'}}"}, "Params", "wrong Operation"),
    ],
)
def test_each_fault_gives_one_finding_with_its_step_and_field(change, field, message):
    first = {"Id": "one", "Response": "{'a':'¦Earlier§'}"}
    last = {"Response": "{'a':'¦Later§'}", "Params": "{'a':\xa0¦Earlier§}"}
    (finding,) = lint(steps(first, change, last))
    assert (finding.step.endswith(f"step {change.get('Sequence', 2)}"), finding.field) == (True, field)
    assert message in finding.message


@pytest.mark.parametrize("name", ["CanceledOrderItemVendorOrderId", "SubscriptionStartDate", "SubscriptionEndDate"])
def test_of_the_dynamic_params_only_those_that_appxite_supplies_need_no_step(name):
    (finding,) = lint(steps({"Link": f"https://shop.test/¦DynamicParams.{name}§/¦DynamicParams.Other§"}))
    assert "DynamicParams.Other" in finding.message


@given(st.dictionaries(st.text(), st.text() | st.integers() | st.lists(st.booleans())), st.booleans())
def test_standard_json_reads_as_it_is(document, forgiving):
    assert loose_json.loads(json.dumps(document), forgiving=forgiving) == document


@given(st.text() | NOISE)
def test_a_harmless_message_survives_being_pasted_between_either_quotes(message):
    for template in ("{'m':'¦M§'}", '{"m":"¦M§"}'):
        pasted = language.fill(template, {"M": harmless(message)})
        assert loose_json.loads(language.fill(pasted, {})) == {"m": harmless(message)}


@given(st.dictionaries(st.sampled_from(["Params", "Header", "Response", "ExecutionCondition"]), NOISE))
def test_a_step_that_passes_the_lint_has_no_broken_quoting_when_it_runs(change):
    (outcome,) = Engine(steps(change), None).run("PostOrder", {})
    assert lint(steps(change)) or "quoting" not in (outcome.error or "")


@pytest.mark.parametrize("unit", ["'", "' ", "\\'", "'a", '"\\', "[", "', "])
def test_a_long_run_of_quotes_is_refused(unit):
    for forgiving in (False, True):
        with pytest.raises(ValueError, match=r"never closed|not JSON|nested"):
            loose_json.loads("{" + unit * 100_000, forgiving=forgiving)
