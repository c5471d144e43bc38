import json
import re
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import httpx
import pytest
from dotenv import dotenv_values

from orderbridge.config import Config
from orderbridge_cli.config_file import as_toml
from orderbridge_cli.sandbox import session, stand_ins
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


def serving(provisioner):
    def serve(request):
        status, reply = provisioner.handle(request.headers, request.content)
        return httpx.Response(status, json=reply)

    return serve


@contextmanager
def printing_sandbox(*arguments):
    """Gives what it printed, and its API's URL."""
    with subprocess.Popen([*COMMAND, "sandbox", *arguments], stdout=subprocess.PIPE, text=True) as process:
        try:
            said = "".join(takewhile(lambda line: not line.startswith("API: "), process.stdout))
            yield said, re.search(r"ORDERBRIDGE_API_URL=(\S+)", said)[1]
        finally:
            process.terminate()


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
    with Server() as server:
        server.app = serving(example)
        with printing_sandbox("--provisioner", server.url, "--secret", secret) as (said, _):
            httpx.post(re.search(r"Buy at desire: .*'(.*)'", said)[1], timeout=60)
            eventually(lambda: example.tenants)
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


def test_simulating_keeps_the_vendors_rules_and_keys_and_signs_with_the_files_secret(cli, tmp_path):
    cli("init", tmp_path, "-m", "cloudesire")
    config, keys = tmp_path / "orderbridge.toml", dotenv_values(tmp_path / "orderbridge.env")
    config.write_text(config.read_text().replace("marketplaces.desire", "marketplaces.shop") + 'approval = "manual"\n')
    example = Provisioner(keys["PROVISIONER_SECRET"])
    with Server() as server:
        server.app = serving(example)
        with printing_sandbox("--simulate", "--config", config, "--provisioner", server.url) as (said, api_url):
            bought = httpx.post(re.search(r"Buy at shop: .*'(.*)'", said)[1], timeout=60).json()["id"]
            address = f"{api_url}/v1/subscriptions/shop:{bought}"
            with httpx.Client(headers={"Authorization": f"Bearer {keys['ADMIN_KEY']}"}, timeout=60) as operator:
                eventually(lambda: operator.get(address).json().get("state") == "awaiting_approval")
                operator.post(f"{address}/approve").raise_for_status()
            eventually(lambda: example.tenants)
    assert (said.count("Buy at"), keys["PROVISIONER_SECRET"] in said) == (1, False)


@pytest.mark.parametrize("kind", [each.kind for each in SIMULATORS.values()])
def test_every_file_that_init_writes_can_be_simulated_and_names_only_loopback(cli, tmp_path, kind):
    cli("init", tmp_path, "-m", kind)
    with stand_ins.simulated(tmp_path / "orderbridge.toml") as around:
        written = as_toml(around.configuration)
    assert [each.kind for each in Config.parse(tomllib.loads(written)).marketplaces.values()] == [kind]
    assert set(re.findall(r"https?://([^/:\"]+)", written)) == {"127.0.0.1"}


@pytest.mark.parametrize("kind", ["avaplace", "appxite", "cloudblue"])
def test_simulating_replaces_a_usage_request_and_quotes_a_name_with_a_dot(tmp_path, kind):
    (config := tmp_path / "orderbridge.toml").write_text(
        f'[marketplaces."shop.eu"]\nkind = "{kind}"\n' + 'usage = { url = "https://real.example/${UNSET}" }\n'
    )
    with stand_ins.simulated(config) as around:
        usage = tomllib.loads(as_toml(around.configuration))["marketplaces"]["shop.eu"]["usage"]
    assert ("{quantity}" in usage["body"].values(), "real.example" in str(usage)) == (True, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "orderbridge.toml"),
        ("", "marketplaces: there is none to simulate"),
        ("marketplaces.a = 1", "marketplaces.a: must be a table"),
        ('marketplaces.a.kind = "shop"', "marketplaces.a.kind: must be one of avaplace"),
        ('marketplaces.a = { kind = "avaplace", approval = "never" }', "marketplaces.a.approval: must"),
        ('marketplaces.a.kind = "avaplace"\napi.app_keys = "one"', "api.app_keys: must"),
        ('marketplaces.a.kind = "avaplace"\napi.app_keys = ["${UNSET}"]', "UNSET is not set"),
    ],
)
def test_a_file_that_cannot_be_simulated_is_refused_before_the_stack_starts(cli, tmp_path, text, message):
    if text is not None:
        (tmp_path / "orderbridge.toml").write_text(text)
    result = cli("sandbox", "--simulate", "--config", tmp_path / "orderbridge.toml")
    assert (result.code, message in result.err, result.out) == (1, True, "")
