"""Sign-up with a real adapter, against its simulator."""

import pytest

from orderbridge_cli.simulators.base import Standing
from tests.support.buyers import claim, land


@pytest.fixture
def microsoft(world):
    return world.marketplaces["ms"]


@pytest.mark.parametrize("auto_activate", [False, True])
def test_a_purchase_gets_one_tenant_for_its_claimant(world, microsoft, provisioner, auto_activate):
    key = microsoft.purchase("Acme", notify=False, auto_activate=auto_activate)
    ticket = land(world, "ms", key)
    seen = world.api.get(f"/v1/tickets/{ticket}")
    assert (seen["id"], seen["state"], seen["quantity"]) == (f"ms:{key}", "awaiting_signup", 5)
    world.advance(minutes=6)
    assert (provisioner.operations(f"ms:{key}"), microsoft.standing(key) is Standing.DELIVERED) == ([], auto_activate)
    claim(world, ticket, "c-1")
    world.advance(minutes=11)
    assert (provisioner.operations(f"ms:{key}"), microsoft.standing(key)) == (["validate", "provision"], "delivered")
    job = provisioner.jobs(f"ms:{key}")[-1]
    assert (job["subscription"]["customer"]["id"], "tenantId" in job["order"]["beneficiary"]) == ("c-1", True)
    assert world.api.get(f"/v1/tickets/{land(world, 'ms', key)}")["state"] == "active"


def test_an_expired_token_and_an_outage_get_their_pages(world, microsoft, logged):
    request = microsoft.landing_request(microsoft.purchase("Acme", notify=False))
    outage = world.outage("ms POST")
    assert world.client.send(request).status_code == 503
    outage.end()
    assert world.client.send(request).status_code == 303
    world.skip(hours=25)
    assert world.client.send(request).status_code == 400
    assert request.url.params["token"][2:20] not in "".join(logged)


def test_a_tenant_that_is_only_kept_cannot_be_claimed(world, microsoft):
    key = microsoft.purchase("Acme")
    world.settle()
    world.command(f"ms:{key}", "approve")
    microsoft.cancel(key)
    world.settle()
    assert (world.state(f"ms:{key}"), claim(world, land(world, "ms", key), "c-1").status_code) == ("suspended", 409)
