import threading
from urllib.parse import urlencode

import httpx
import pytest

from orderbridge_cli.simulators.provisioner import SimulatedProvisioner
from orderbridge_cli.simulators.registry import APP_KEY
from orderbridge_cli.simulators.server import Server
from orderbridge_example.provisioner import server
from orderbridge_example.signup import SignupPage, api_at
from tests.support.provisioner import done
from tests.support.world import API_URL

FORM = {"name": "Acme", "email": "Jana@example.com"}


@pytest.fixture(params=["by itself", "in the sandbox"])
def visit(request, world):
    example = SimulatedProvisioner()
    example.sign_up_at(world.client, API_URL, APP_KEY)
    with Server() as stack, Server() as sandboxed, httpx.Client(trust_env=False) as client:
        stack.app, sandboxed.app = world.gateway, example.handle
        with server(example.example, 0, SignupPage(api_at(stack.url, APP_KEY))) as alone:
            threading.Thread(target=alone.serve_forever, args=(0.01,), daemon=True).start()
            url = f"http://127.0.0.1:{(alone if request.param == 'by itself' else sandboxed).server_port}/signup"
            yield lambda ticket, form=None: client.request(
                "POST" if form else "GET", f"{url}?{urlencode({'ticket': ticket})}", data=form
            )
            alone.shutdown()


def test_a_buyer_signs_up_and_comes_back_to_a_link_that_logs_nobody_in(world, shop, visit, provisioner, capsys):
    provisioner.answer("provision", done("https://tenant.example.com/?login=s3cret"))
    shop.show(terms=shop.terms.but(customer=shop.terms.customer.but(name='"><b>')))
    page = visit(ticket := shop.ticket())
    assert ('value="&quot;&gt;&lt;b&gt;"' in page.text, page.headers["Referrer-Policy"]) == (True, "no-referrer")
    assert visit(ticket, {"name": "Acme"}).status_code == 422
    assert "We are setting up" in visit(ticket, FORM).text
    assert (shop.state(), world.subscription(shop.id)["customer"]["id"]) == ("active", "jana@example.com")
    assert '<a href="https://tenant.example.com/">' in visit(shop.ticket()).text
    assert visit(ticket, FORM | {"email": "other@example.com"}).status_code == 409
    assert ticket not in capsys.readouterr().err


def test_a_ticket_that_is_none_gets_a_page(shop, waiting, visit):
    for ticket in ("", "a.b.c", "..", f"../subscriptions/{shop.id}"):
        page = visit(ticket)
        assert (page.status_code, "This link is not valid" in page.text) == (404, True)
