import json
import uuid
from datetime import UTC, datetime

import pytest

from orderbridge.provisioner import signed_request
from orderbridge_cli.simulators.provisioner import SECRET
from orderbridge_example.provisioner import Provisioner


@pytest.fixture
def example():
    return Provisioner(SECRET)


def send(example, operation, sequence, job_id=None, **subscription):
    job = {"job_id": job_id or uuid.uuid4().hex, "subscription": {"id": "a:1", "quantity": 5} | subscription}
    data = json.dumps(job | ({"sequence": sequence} if sequence else {}))
    headers, body = signed_request(SECRET, job["job_id"], f"subscription.{operation}", data, datetime.now(UTC))
    status, reply = example.handle(headers, body.encode())
    assert (status, reply["status"]) == (200, "done")
    return reply


@pytest.mark.parametrize("late", ["change", "suspend", "deprovision", "provision"])
def test_a_job_that_arrives_after_a_later_one_does_nothing(example, late):
    send(example, "provision", 1)
    send(example, "change", 3, quantity=9)
    send(example, late, 2, quantity=90)
    assert (example.tenants["a:1"].seats, example.tenants["a:1"].suspended) == (9, False)


def test_a_late_provision_does_not_bring_a_removed_tenant_back(example):
    send(example, "deprovision", 3)
    send(example, "provision", 2)
    assert example.tenants == {}


def test_each_subscription_has_a_sequence_of_its_own(example):
    send(example, "provision", 7)
    send(example, "provision", 2, id="a:2")
    assert set(example.tenants) == {"a:1", "a:2"}


def test_a_job_with_no_sequence_is_served(example):
    send(example, "provision", 2)
    send(example, "change", None, quantity=9)
    assert example.tenants["a:1"].seats == 9


def test_a_finished_job_gets_its_old_answer_even_when_it_is_overtaken(example):
    first = send(example, "provision", 1, "job_1")
    send(example, "change", 2, quantity=9)
    assert (send(example, "provision", 1, "job_1"), example.tenants["a:1"].seats) == (first, 9)


def test_a_second_provision_job_keeps_the_tenant_and_gives_it_the_new_terms(example):
    first = send(example, "provision", 1, plan_name="basic")
    send(example, "suspend", 2)
    assert send(example, "provision", 4, quantity=9, plan_name="pro") == first
    tenant = example.tenants["a:1"]
    assert (tenant.seats, tenant.plan_name, tenant.suspended) == (9, "pro", False)


def test_a_change_moves_the_tenant_to_the_named_plan(example):
    send(example, "provision", 1, plan_name="basic")
    send(example, "change", 2, plan_name="pro")
    assert example.tenants["a:1"].plan_name == "pro"
