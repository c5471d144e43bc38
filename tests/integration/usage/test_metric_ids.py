"""A marketplace may know a metric by another name."""

import pytest

from orderbridge.config import Config, ConfigError


def record(world, subscription):
    world.settle()
    world.api.post(
        "/v1/usage", {"events": [{"id": "1", "subscription": subscription, "metric": "api_calls", "quantity": 3}]}
    )


def test_a_report_carries_the_marketplaces_name_for_the_metric(world, avaplace):
    world.configure("metrics", api_calls={"ids": {"ava": "CALLS", "desire": "other"}})
    record(world, f"ava:{avaplace.purchase('Acme')}")
    world.flush()
    assert [("CALLS" in each.values(), each["amount"]) for each in avaplace.usage] == [(True, 3)]


def test_a_metric_is_pulled_by_either_name(world, cloudesire):
    world.configure("metrics", api_calls={"ids": {"desire": "calls"}})
    record(world, f"desire:{(key := cloudesire.purchase('Acme'))}")
    assert (cloudesire.pull(key, "calls"), cloudesire.pull(key, "api_calls")) == (3, 3)


@pytest.mark.parametrize(
    ("metrics", "mistake"),
    [
        ({"a": {"ids": {"nowhere": "x"}}}, "metrics.a.ids.nowhere: there is no such marketplace"),
        ({"a": {}, "b": {"ids": {"ava": "a"}}}, "metrics.b.ids.ava: metrics.a has the same name there"),
    ],
)
def test_a_name_that_could_bill_the_wrong_meter_is_a_mistake(world, metrics, mistake):
    with pytest.raises(ConfigError, match=mistake):
        Config.parse(world.config | {"metrics": metrics})
