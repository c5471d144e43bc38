import re

import pytest

from orderbridge.errors import Failure, OutOfTime


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_buyer_is_sent_on_with_a_ticket_and_without_the_token(world, shop, method):
    reply = shop.land() if method == "GET" else world.client.post("/landing/shop", data={"token": "good-1"})
    assert reply.status_code == 303
    assert re.fullmatch(r"https://app\.example\.com/signup\?ticket=\w[\w.-]+", reply.headers["Location"])
    assert (reply.headers["Cache-Control"], reply.headers["Referrer-Policy"]) == ("no-store", "no-referrer")
    assert (shop.state(), shop.operations()) == ("awaiting_signup", [])


@pytest.mark.parametrize(
    ("configured", "sent_to"),
    [
        ("/up?from=a%20b&x", "/up?from=a%20b&x&ticket=T"),
        ("/up?ticket=old&a=1#top", "/up?a=1&ticket=T#top"),
        ("/přihlášení", "/p%C5%99ihl%C3%A1%C5%A1en%C3%AD?ticket=T"),
    ],
)
def test_the_signup_url_keeps_what_it_has(world, shop, configured, sent_to):
    world.configure("shop", signup_url=f"https://app.example.com{configured}")
    assert shop.land().headers["Location"].replace(shop.ticket(), "T") == f"https://app.example.com{sent_to}"


@pytest.mark.parametrize(
    ("error", "status", "advice"),
    [
        (None, 400, "Go back to the marketplace"),
        (Failure("shop answered 500: <b>s3cret</b>"), 503, "try again"),
        (OutOfTime("s3cret"), 503, "try again"),
        (ValueError("s3cret"), 503, "try again"),
    ],
)
def test_a_buyer_who_cannot_go_on_gets_a_page_and_the_token_stays_secret(world, shop, logged, error, status, advice):
    shop.error = error
    page = shop.land("s3cret")
    assert (page.status_code, page.headers["Content-Type"]) == (status, "text/html; charset=utf-8")
    assert (page.headers["Cache-Control"], page.headers["Referrer-Policy"]) == ("no-store", "no-referrer")
    assert all(each in page.text for each in (advice, '<html lang="en">', "<title>", "<h1>"))
    assert logged
    assert "s3cret" not in page.text + "".join(logged)
    assert not world.queues.hints


@pytest.mark.parametrize("name", ["ava", "nobody", "", "ava/more"])
def test_there_is_no_landing_page_for_a_marketplace_that_sends_no_buyers(world, name):
    page = world.client.get(f"/landing/{name}?token=x")
    assert (page.status_code, "<h1>There is no such page" in page.text) == (404, True)


def test_an_unusable_id_from_the_marketplace_gives_no_ticket(shop):
    assert shop.land("good-a b#c").status_code == 503


def test_a_ticket_lasts_an_hour(world, shop, waiting):
    world.skip(minutes=59)
    assert shop.read(waiting).status_code == 200
    world.skip(minutes=1)
    assert (shop.read(waiting).status_code, shop.claim(waiting).status_code) == (410, 410)


def test_no_character_of_a_ticket_can_be_changed(shop, waiting):
    changed = [waiting[:n] + chr(ord(each) ^ 1) + waiting[n + 1 :] for n, each in enumerate(waiting)]
    others = [waiting[:-1], waiting + "A", "a.b.c", "...x", "žluť", "%00"]
    assert {shop.read(each).status_code for each in changed + others} == {404}


def test_a_ticket_is_for_one_stack_and_one_secret(world, shop, waiting):
    world.bridge.stack_name = "another"
    assert shop.read(waiting).status_code == 404
    world.configure("provisioner", secret="whsec_bmV3LXNlY3JldA==")
    assert (shop.read(waiting).status_code, shop.read().status_code) == (404, 200)


def test_a_ticket_is_of_no_use_without_a_key_and_a_viewer_cannot_claim(world, shop, waiting):
    world.configure("operators", finance={"key": "viewer-key", "role": "viewer"})
    assert (shop.read(waiting, key=None).status_code, shop.claim(waiting, key=None).status_code) == (401, 401)
    assert (shop.read(waiting, "viewer-key").status_code, shop.claim(waiting, "viewer-key").status_code) == (200, 403)
