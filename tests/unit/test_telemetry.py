import json

import pytest

from orderbridge.aws.invocation import lambda_handler
from orderbridge.telemetry import Metric, sample
from tests.support.lambdas import Context


def test_samples_share_lines_and_are_all_written_though_the_invocation_fails(monkeypatch, capsys):
    @lambda_handler
    def handler(_event):
        for value in range(150):
            sample(Metric.CALL_MILLISECONDS, value, peer="one")
        sample(Metric.CALL_MILLISECONDS, 7, peer="other")
        raise ZeroDivisionError

    monkeypatch.setenv("STACK_NAME", "test")
    with pytest.raises(ZeroDivisionError):
        handler({}, Context())
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert sorted((line["Peer"], line["CallMilliseconds"]) for line in lines) == [
        ("one", list(range(99))),
        ("one", list(range(99, 150))),
        ("other", [7]),
    ]
