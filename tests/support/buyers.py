"""A buyer who comes from a marketplace, and the vendor's application that signs the buyer in."""

import httpx

from orderbridge_cli.simulators.base import SendsBuyers
from orderbridge_cli.simulators.registry import APP_KEY

KEPT_DAYS = {"ms": 7}
"""How long a marketplace has its vendors keep a buyer's tenant after the end."""


def ticket_in(response):
    """None unless the landing page sent the browser on."""
    return httpx.URL(response.headers["Location"]).params["ticket"] if response.status_code == 303 else None


def land(world, name, key):
    return ticket_in(world.client.send(world.marketplaces[name].landing_request(key)))


def claim(world, ticket, customer_id, **customer):
    body = {"customer": {"id": customer_id} | customer}
    return world.request("POST", f"/v1/tickets/{ticket}/claim", body, APP_KEY)


def buy(world, name, customer="Acme", **options):
    """Purchase, and sign up where the marketplace calls for that. Gives the subscription's id."""
    key = world.marketplaces[name].purchase(customer, **options)
    if isinstance(world.marketplaces[name], SendsBuyers):
        assert claim(world, land(world, name, key), f"account-{key}", name=customer).status_code == 202
    return f"{name}:{key}"
