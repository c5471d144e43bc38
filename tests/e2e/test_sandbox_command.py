import json
import re
import signal
import socket
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import httpx
import pytest

from orderbridge_cli.config_file import as_toml
from orderbridge_cli.sandbox import session
from orderbridge_cli.simulators.base import Standing
from orderbridge_cli.simulators.registry import ADMIN_KEY, SIMULATORS
from orderbridge_cli.simulators.server import Server
from orderbridge_example.provisioner import Provisioner
from tests.support.lambdas import ROOT
from tests.support.processes import COMMAND, eventually, orderbridge, sandbox_command


def processes_using(folder):
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [path] if f"TMPDIR={folder}".encode() in path.read_bytes() else []
        except OSError:
            continue
    return found


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_a_configuration_file_and_leaves_nothing_behind(tmp_path, stop):
    (temporary := tmp_path / "tmp").mkdir()
    with session.simulated() as around:
        (config := tmp_path / "orderbridge.toml").write_text(as_toml(around.configuration))
        with sandbox_command("--config", config, env={"TMPDIR": str(temporary)}) as (process, api_url):
            around.connect(api_url)
            order = around.marketplaces["ava"].purchase("Acme")
            eventually(lambda: around.marketplaces["ava"].standing(order) is Standing.DELIVERED)
            assert len(processes_using(temporary)) > 3
            process.send_signal(stop)
            assert process.wait() == 0
    eventually(lambda: not processes_using(temporary), patience=10)
    assert list(temporary.iterdir()) == []


def test_with_no_configuration_it_has_simulated_marketplaces_on_the_given_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with sandbox_command("--port", port) as (_, api_url):
        status = httpx.get(f"{api_url}/v1/status", headers={"Authorization": f"Bearer {ADMIN_KEY}"}, timeout=60).json()
    assert (httpx.URL(api_url).port, status["marketplaces"]) == (port, list(SIMULATORS))


def test_it_sends_the_simulated_orders_to_a_provisioner_of_ones_own():
    example = Provisioner(secret := "whsec_bXktb3duLXNlY3JldA==")

    def serve(request):
        status, reply = example.handle(request.headers, request.content)
        return httpx.Response(status, json=reply)

    with Server() as server:
        server.app = serve
        command = [*COMMAND, "sandbox", "--provisioner", server.url, "--secret", secret]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                said = "".join(takewhile(lambda line: not line.startswith("API: "), process.stdout))
                httpx.post(re.search(r"Buy at desire: .*'(.*)'", said)[1], timeout=60)
                eventually(lambda: example.tenants)
            finally:
                process.terminate()
    assert "signed with the secret in --secret" in said
    assert secret not in said
    assert re.search(rf"^Console: http://127\S+/console \(sign in with {ADMIN_KEY}\)$", said, re.MULTILINE)


def test_the_demo_names_the_command_that_keeps_it_up_and_that_shows_its_orders_in_the_console():
    one_story = "from orderbridge_cli.demo import runner; del runner.STORIES[1:]; import orderbridge_cli.__main__"
    command = [sys.executable, "-c", one_story, "demo"]
    last = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
    assert last.endswith(" demo --keep")
    with subprocess.Popen([*command, "--keep"], stdout=subprocess.PIPE, text=True) as process:
        try:
            console = next(line for line in process.stdout if line.startswith("Console: ")).split()[1]
            key = re.search(r"the key (\S+)\.", next(process.stdout))[1]
            cookie = httpx.post(f"{console}/sign-in", data={"key": key}, timeout=60).headers["Set-Cookie"]
            page = httpx.get(f"{console}/subscriptions", headers={"Cookie": cookie.split(";")[0]}, timeout=60)
        finally:
            process.terminate()
    assert ("Example Bakery" in page.text, process.returncode) == (True, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--provisioner", "http://app.test"], "--provisioner: must start with https://"),
        (["--provisioner", "http://127.0.0.1:1", "--secret", "plain"], "--secret: must"),
        (["--provisioner", "http://127.0.0.1:1", "--config", "a.toml"], "cannot go with --config"),
    ],
)
def test_a_provisioner_that_cannot_be_used_is_refused_before_anything_starts(cli, arguments, message):
    result = cli("sandbox", *arguments)
    assert (bool(result.code), message in result.err, result.out) == (True, True, "")


def test_invoke_can_start_a_sandbox_of_its_own():
    result = orderbridge("invoke", "api", "--event", ROOT / "events/api-poll.json", "--sandbox")
    assert json.loads(result.stdout)["statusCode"] == 202


def test_a_port_in_use_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = orderbridge("sandbox", "--port", taken.getsockname()[1])
    assert (result.returncode, "Choose another with --port" in result.stderr) == (1, True)


def test_config_check_names_each_mistake_and_exits_non_zero(tmp_path):
    (config := tmp_path / "orderbridge.toml").write_text('[provisioner]\nurl = "app.example.com"\n')
    result = orderbridge("config", "check", "--config", config)
    assert result.returncode == 1
    assert result.stderr.splitlines() == [
        'provisioner.url: must start with https:// (got "app.example.com")',
        "provisioner.secret: is required",
    ]
