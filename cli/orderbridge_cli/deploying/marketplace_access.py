"""The template's parameters that a marketplace of kind `aws` needs, and whether a stack has them."""

from collections.abc import Iterator, Mapping
from typing import Any

from orderbridge.config import Config
from orderbridge.marketplaces.protocol import Check
from orderbridge_cli.stack import Stack

KIND = "aws"
SWITCH, ROLE = "AwsMarketplace", "AwsMarketplaceRoleArn"


def parameters(document: Mapping[str, Any]) -> dict[str, str]:
    """What to deploy with, for a configuration as the stack's secret holds it."""
    ours = [each for each in document.get("marketplaces", {}).values() if each.get("kind") == KIND]
    roles = [each["role_arn"] for each in ours if each.get("role_arn")]
    return ({SWITCH: "true"} if ours else {}) | ({ROLE: roles[0]} if roles else {})


def checks(stack: Stack, config: Config) -> Iterator[Check]:
    for name, settings in config.marketplaces.items():
        if settings.kind == KIND:
            yield _check(stack, name, getattr(settings, "role_arn", None))


def _check(stack: Stack, name: str, role: str | None) -> Check:
    wanted = {SWITCH: "true"} | ({ROLE: role} if role else {})
    lacking = " ".join(f"{key}={value}" for key, value in wanted.items() if stack.parameter(key) != value)
    flaw = f"the stack was deployed without {lacking}, so it may not call AWS Marketplace" if lacking else None
    fix = f"Add {lacking} to parameter_overrides in samconfig.toml, and run `sam deploy`."
    if stack.parameter(SWITCH) is None:
        fix = f"Run `orderbridge init --upgrade` and `sam build`. {fix}"
    return Check.of(f"{name}: permissions", "the stack may call AWS Marketplace", flaw, fix)
