import dataclasses
import functools
import logging
import os
import subprocess
import sys
import uuid
from datetime import timedelta

import pytest

from orderbridge.domain.observation import Wanted
from orderbridge.domain.outbox import OutboxEntry, SendState
from orderbridge.marketplaces.cloudesire import subscriptions as cloudesire
from orderbridge.services import jobs, outbox_step
from orderbridge.storage.repository import Repository
from tests.simulation.hours import simulate_hours
from tests.simulation.run import Broken, simulate
from tests.support.lambdas import ROOT

SEEDS = range(4)
SHORT_RUN = 30
WIRE_RUN = 15
first_run = functools.cache(simulate)


@pytest.fixture(autouse=True)
def quiet():
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_promise_holds_under_faults(seed):
    report = first_run(seed)
    assert report.outcomes.total() == 100
    assert {"second worker", "crash", "crash, after the effect", "lost reply, after the effect"} <= set(report.faults)


@pytest.mark.parametrize("seed", range(2))
def test_what_is_billed_by_the_hour_is_what_is_owed(seed):
    report = simulate_hours(seed)
    assert report.outcomes["billed exactly what is owed"]
    assert {"changed plan", "suspended", "reinstated", "voided an event"} <= set(report.customers)


def test_no_fault_of_aws_short_of_a_crash_loses_a_known_outcome():
    faults = {fault for seed in range(3) for fault in simulate(seed, WIRE_RUN, on_the_wire=True).faults}
    for operation in ("PutItem", "TransactWriteItems"):
        assert {f"{operation}: {each}" for each in ("applied then 500", "throttled", "met a transaction")} <= faults


def test_a_stack_that_gives_up_on_storing_an_outcome_is_caught(monkeypatch):
    monkeypatch.setattr(outbox_step, "write_patiently", lambda table, put: table.write(put))
    with pytest.raises(Broken, match="an outcome that was known was not stored"):
        [simulate(seed, WIRE_RUN, on_the_wire=True) for seed in range(3)]


def test_the_customers_change_their_minds_in_every_way():
    moves = {move for seed in SEEDS for move in first_run(seed).customers}
    assert {"withdrew a cancellation", "came back", "corrected", "stopped", "restarted", "changed buyer"} <= moves
    assert {"undid a change", "suspended by an order", "reactivated by an order"} <= moves
    assert {"put on hold", "released from a hold"} <= moves
    assert {"changed plan", "renewed", "reinstated", "came to sign up: late", "a stranger claimed it"} <= moves
    assert first_run(3).outcomes["ended, with its tenant kept"]


def test_a_seed_gives_the_same_run_again():
    assert simulate(0, SHORT_RUN) == simulate(0, SHORT_RUN)


def test_a_seed_gives_the_same_run_in_a_process_whose_sets_have_another_order():
    command = [sys.executable, "-c", f"from tests.simulation.run import simulate; print(simulate(87, {SHORT_RUN}))"]
    runs = [
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": each}, cwd=ROOT, capture_output=True, check=True)
        for each in ("1", "3")
    ]
    assert runs[0].stdout.splitlines()[-1] == runs[1].stdout.splitlines()[-1]


def without_the_version_check(monkeypatch):
    put = Repository.put
    monkeypatch.setattr(
        Repository, "put", lambda *args, **named: dataclasses.replace(put(*args, **named), unconditional=True)
    )


def without_the_stable_job_id(monkeypatch):
    ask = jobs._ask

    def ask_under_a_new_id(ports, request):
        new = f"job_{uuid.uuid4().hex}"
        return ask(ports, request.but(job_id=new, data=request.data.replace(request.job_id, new, 1)))

    monkeypatch.setattr(jobs, "_ask", ask_under_a_new_id)


def without_unknown(monkeypatch):
    def send_again_without_a_look(entry, detail, now):
        return entry.but(state=SendState.PENDING, baseline=None, due_at=now + timedelta(seconds=1))

    monkeypatch.setattr(OutboxEntry, "unknown", send_again_without_a_look)


@pytest.mark.parametrize(
    ("remove", "harm"),
    [
        (without_the_version_check, "too many job ids|has no answer|tenants, and is|two tenants"),
        (without_the_stable_job_id, "too many job ids|two tenants"),
        (without_unknown, "billed"),
    ],
)
def test_removing_a_safeguard_is_caught_by_its_harm_and_the_seed_is_named(monkeypatch, remove, harm):
    remove(monkeypatch)
    with pytest.raises(Broken, match=rf"^seed \d+: .*({harm})") as caught:
        list(map(simulate, range(20)))
    assert isinstance(caught.value.__cause__, AssertionError)


@pytest.mark.parametrize(
    ("misreading", "harm"),
    [(Wanted.ENDED, "was removed, which nobody wanted"), (Wanted.ACTIVE, "the wrong suspension")],
)
def test_a_stack_that_misreads_a_stopped_subscription_is_caught(monkeypatch, misreading, harm):
    monkeypatch.setitem(cloudesire._WANTED, "STOPPED", misreading)
    assert any(harm in verdict_on(seed) for seed in range(0, 40, 2))


def verdict_on(seed):
    try:
        simulate(seed, SHORT_RUN)
    except Broken as broken:
        return str(broken)
    return "sound"
