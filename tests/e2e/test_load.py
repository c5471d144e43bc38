"""The real template under load, with webhooks lost and repeated and the provisioner down for a while."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice

from orderbridge.aws.queues import SqsQueues
from orderbridge.messages import Hint
from orderbridge_cli.simulators.base import SendsBuyers, Standing
from tests.support.buyers import ticket_in
from tests.support.processes import eventually


def test_300_orders_are_each_delivered_once(deployed):
    chance, marketplaces, provisioner = random.Random(0), deployed.around.marketplaces, deployed.around.provisioner
    orders = [(name, marketplaces[name].purchase("Acme", notify=False)) for name in islice(cycle(marketplaces), 300)]

    def announce(some):
        webhooks = [order for order in some for _ in range(chance.choice([0, 1, 1, 1, 2]))]
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda order: marketplaces[order[0]].notify(order[1]), webhooks))
            list(pool.map(sign_up, [marketplaces[name] for name, _ in some], [key for _, key in some]))

    def sign_up(marketplace, key):
        if isinstance(marketplace, SendsBuyers):
            ticket = ticket_in(deployed.around.client.send(marketplace.landing_request(key)))
            deployed.api.post(f"/v1/tickets/{ticket}/claim", {"customer": {"id": key}})

    def waiting():
        return [(name, key) for name, key in orders if marketplaces[name].standing(key) is not Standing.DELIVERED]

    announce(orders[:100])
    provisioner.down = True
    announce(orders[100:200])
    eventually(lambda: len(deployed.api.get("/v1/status")["retrying"]) >= 10)
    provisioner.down = False
    announce(orders[200:])

    # What the clock would bring: our poll, and AppXite's later runs of its sequences.
    def run_sequences():
        for name, key in waiting():
            if name == "xite":
                marketplaces[name].notify(key)

    deployed.api.post("/v1/poll")
    run_sequences()
    eventually(lambda: len(provisioner.example.tenants) == 300, patience=400)
    eventually(lambda: run_sequences() or not waiting())
    assert {provisioner.jobs(f"{name}:{key}", "provision") for name, key in orders} == {1}
    assert [each.violations for each in marketplaces.values()] == [[]] * len(marketplaces)
    assert deployed.api.get("/v1/status")["dead_letters"] == 0


def test_a_marketplace_that_hangs_does_not_starve_another(deployed):
    avaplace, cloudesire = deployed.around.marketplaces["ava"], deployed.around.marketplaces["desire"]
    queue = SqsQueues(deployed.box.emulator.client("sqs"), deployed.box.stack.resource("HintQueue"), "")
    with avaplace.lock:  # Every request to it now hangs.
        orders = [avaplace.purchase("Acme", notify=False) for _ in range(9)]
        queue.hint(*(Hint(f"ava:{order}") for order in orders))
        deployed.api.post("/v1/poll")
        other = cloudesire.purchase("Acme")
        eventually(lambda: cloudesire.standing(other) is Standing.DELIVERED, patience=300)
    eventually(lambda: all(avaplace.standing(order) is Standing.DELIVERED for order in orders), patience=300)
