import re
from datetime import timedelta

import pytest
from dotenv import dotenv_values

from orderbridge_cli import config_file, project


def test_keys_are_fresh_private_and_kept_out_of_the_configuration(cli, tmp_path):
    for folder in ("a", "b"):
        assert cli("init", tmp_path / folder, typed="cloudesire, appxite\n").code == 0
    first, second = (dotenv_values(tmp_path / folder / "orderbridge.env") for folder in ("a", "b"))
    keys, configuration = set(filter(None, first.values())), (tmp_path / "a/orderbridge.toml").read_text()
    assert (len(keys), keys & set(second.values())) == (6, set())
    assert not [key for key in keys if key in configuration]
    assert "avaplace" not in configuration
    assert (tmp_path / "a/orderbridge.env").stat().st_mode & 0o077 == 0
    assert "*.env" in (tmp_path / "a/.gitignore").read_text()


def test_what_is_left_to_fill_in_is_named_and_nothing_is_overwritten(cli, tmp_path):
    cli("init", tmp_path, "-m", "cloudesire")
    mistakes = cli("config", "check", "--config", tmp_path / "orderbridge.toml").err.splitlines()
    assert {line.partition(":")[0] for line in mistakes} == {
        "provisioner.url",
        "marketplaces.desire.base_url",
        "marketplaces.desire.auth_token",
    }
    assert "exists already" in cli("init", tmp_path, "-m", "avaplace").err
    assert cli("init", tmp_path / "other", "-m", "amazon").code == 2


def test_the_provisioner_can_be_tested_before_the_rest_is_filled_in(world, cli, tmp_path):
    cli("init", tmp_path, "-m", "avaplace")
    world.outage("provisioner POST", 401)
    result = cli("provisioner", "test", "https://provisioner.test", "--config", tmp_path / "orderbridge.toml")
    assert "Check the secret." in result.out


def test_an_upgrade_replaces_the_code_whole_and_keeps_what_the_user_wrote(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(project, "INSTALLED", True)
    cli("init", tmp_path, "-m", "avaplace")
    for name in ("orderbridge.toml", "env.json", "template.yaml", "layers/core/orderbridge/removed.py"):
        (tmp_path / name).write_text("old")
    assert cli("init", tmp_path, "--upgrade").code == 0
    kept = {path.name for path in tmp_path.rglob("*") if path.is_file() and path.read_bytes() == b"old"}
    assert kept == {"orderbridge.toml", "env.json"}


@pytest.mark.parametrize(("kind", "name"), [("cloudesire", "desire"), ("avaplace", "ava")])
def test_a_new_project_keeps_ended_tenants_for_a_week_and_its_sample_plan_is_valid(cli, tmp_path, kind, name):
    cli("init", tmp_path, "-m", kind)
    path, secrets = tmp_path / "orderbridge.toml", {"DESIRE_TOKEN": "token", "AVA_SECRET": "secret"}
    path.write_text(path.read_text().replace('= ""', '= "https://example.com"'))
    config = config_file.load(path, secrets).config
    assert (config.keep_ended(name), config.plans) == (timedelta(days=7), {})

    path.write_text(re.sub(r"(?m)^# (?=\[plans|ids =)", "", path.read_text()))
    assert config_file.load(path, secrets).config.plans["pro"].ids == {name: ("11",)}
