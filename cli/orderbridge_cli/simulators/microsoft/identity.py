"""Microsoft Entra ID: the tokens that the vendor gets, and those that come with a webhook."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from urllib.parse import parse_qsl

import httpx
import jwt
from jwt.algorithms import RSAAlgorithm

from orderbridge_cli.simulators.base import Refuse, View, reply
from orderbridge_cli.simulators.signing import signing_key

TENANT = "11111111-1111-4111-8111-111111111111"
CLIENT_ID = "22222222-2222-4222-8222-222222222222"
RESOURCE = "20e940b3-4c77-4b0b-9a53-9e16a1b010a7"
"""The marketplace's own application."""
TOKEN_SECONDS = 3599


class Identity:
    def __init__(self, base_url: str, now: Callable[[], datetime]) -> None:
        self.login_url = f"{base_url}/login"
        self.client_secret = "sandbox-microsoft-secret"
        self.key_generation = 1
        self.token_version = 1
        """Of the webhook's tokens. The vendor's app registration decides between 1 and 2."""
        self.tokens: dict[str, datetime] = {}
        self._issued = 0
        self._now = now

    def routes(self) -> dict[str, View]:
        return {
            r"POST /login/([^/]+)/oauth2(/v2\.0)?/token": self._token,
            r"GET /login/([^/]+)(/v2\.0)?/\.well-known/openid-configuration": self._discovery,
            rf"GET /login/(?:common|{TENANT})/discovery(?:/v2\.0)?/keys": self._keys,
        }

    def authorize(self, request: httpx.Request) -> None:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme != "Bearer" or token not in self.tokens or self.tokens[token] <= self._now():
            raise Refuse(403, "The token is missing, wrong or expired")

    def webhook_token(self, **claims: object) -> str:
        """A claim that is given replaces the right one, and None leaves it out."""
        version, caller = self.token_version, "azp" if self.token_version == 2 else "appid"
        # The real time, not the simulated one: that is what a JWT library checks against.
        issued = int(time.time())
        times = {"iat": issued, "nbf": issued, "exp": issued + TOKEN_SECONDS}
        names = {"iss": self._issuer(version), "aud": CLIENT_ID, "tid": TENANT, caller: RESOURCE, "ver": f"{version}.0"}
        payload = {name: value for name, value in (times | names | claims).items() if value is not None}
        return jwt.encode(payload, signing_key(self.key_generation), "RS256", headers={"kid": self._key_id()})

    def _issuer(self, version: int) -> str:
        return f"{self.login_url}/{TENANT}/v2.0" if version == 2 else f"https://sts.windows.net/{TENANT}/"

    def _key_id(self) -> str:
        return f"entra-{self.key_generation}"

    def _discovery(self, _: httpx.Request, tenant: str, v2: str | None) -> httpx.Response:
        if tenant != TENANT:
            return _error(400, "invalid_tenant", "There is no such tenant.")
        home = f"{self.login_url}/{TENANT}"
        return reply(
            {
                "issuer": self._issuer(2 if v2 else 1),
                "token_endpoint": f"{home}/oauth2{v2 or ''}/token",
                "jwks_uri": f"{home}/discovery/v2.0/keys" if v2 else f"{self.login_url}/common/discovery/keys",
                "id_token_signing_alg_values_supported": ["RS256"],
            }
        )

    def _keys(self, _: httpx.Request) -> httpx.Response:
        key = RSAAlgorithm.to_jwk(signing_key(self.key_generation).public_key(), as_dict=True)
        return reply({"keys": [{"kty": "RSA", "use": "sig", "kid": self._key_id(), "n": key["n"], "e": key["e"]}]})

    def _token(self, request: httpx.Request, tenant: str, v2: str | None) -> httpx.Response:
        is_form = request.headers.get("Content-Type", "").startswith("application/x-www-form-urlencoded")
        form = dict(parse_qsl(request.content.decode(errors="replace"))) if is_form else {}
        if tenant != TENANT:
            return _error(400, "invalid_request", "There is no such tenant.")
        if form.get("grant_type") != "client_credentials":
            return _error(400, "unsupported_grant_type", "The form needs the grant client_credentials.")
        if form.get("client_id") != CLIENT_ID:
            return _error(400, "unauthorized_client", "The tenant has no such application.")
        if form.get("client_secret") != self.client_secret:
            return _error(401, "invalid_client", "The client secret is wrong.")
        name, value = ("scope", f"{RESOURCE}/.default") if v2 else ("resource", RESOURCE)
        if form.get(name) != value:
            return _error(400, f"invalid_{name}", f"The {name} is not the marketplace's.")
        self._issued += 1
        token = f"entra-token-{self._issued:06}"
        self.tokens[token] = self._now() + timedelta(seconds=TOKEN_SECONDS)
        # The older endpoint writes its numbers as strings.
        lifetime = TOKEN_SECONDS if v2 else str(TOKEN_SECONDS)
        return reply({"token_type": "Bearer", "expires_in": lifetime, "access_token": token})


def _error(status: int, code: str, description: str) -> httpx.Response:
    return reply({"error": code, "error_description": description}, status)
