"""Gets tokens for SASL OAUTHBEARER by the client-credentials grant of RFC 6749."""

import asyncio
import base64
import ssl
import threading
import time
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib import error, parse, request

import orjson
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError, KafkaError

from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.kafka.trust import lenient_if_private
from indexfeed.settings import Settings

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_ANSWER_BYTES = 1_000_000


class TokenRefused(KafkaError):  # type: ignore[misc]
    """Asking again will not help."""


class _NoRedirects(request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """They would take the client's secret to another address."""


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    """One token serves all clients of a process, in any thread, for most of its life."""

    def __init__(self, settings: Settings, client_id: str, secret: str) -> None:
        self._url = settings.sasl_oauth_token_url or ""
        address = parse.urlsplit(self._url)
        if not (address.scheme == "https" or (address.scheme == "http" and address.hostname in _LOOPBACK)):
            raise SetupError("OAUTHBEARER needs INDEXFEED_SASL_OAUTH_TOKEN_URL, starting with https://")
        trust = lenient_if_private(ssl.create_default_context(), settings)
        if settings.ssl_ca_file:
            trust.load_verify_locations(settings.ssl_ca_file)
        self._opener = request.build_opener(request.HTTPSHandler(context=trust), _NoRedirects)
        self._login = base64.b64encode(f"{parse.quote_plus(client_id)}:{parse.quote_plus(secret)}".encode()).decode()
        self._settings = settings
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    def extensions(self) -> dict[str, str]:
        return dict(pair.split("=", 1) for pair in listed(self._settings.sasl_oauth_extensions))

    def _current(self) -> str:
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, seconds = self._fetch()
                    self._renew_at, self._expires_at = now + 0.8 * seconds, now + seconds
                except KafkaConnectionError:
                    if time.time() >= self._expires_at:
                        raise
            return self._token

    def _fetch(self) -> tuple[str, float]:
        scope = self._settings.sasl_oauth_scope
        form = parse.urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {}))
        asking = request.Request(self._url, form.encode(), {"Authorization": f"Basic {self._login}"})
        try:
            with self._opener.open(asking, timeout=4) as response:
                answer = orjson.loads(response.read(_ANSWER_BYTES))
            return str(answer["access_token"]), float(answer.get("expires_in", 300))
        except error.HTTPError as refusal:
            if refusal.code >= 500 or refusal.code in (408, 429):
                raise KafkaConnectionError(f"the token endpoint answers {refusal.code}") from None
            code = ""
            with suppress(ValueError, LookupError, TypeError, OSError):
                code = f" {orjson.loads(refusal.read(_ANSWER_BYTES))['error']!s:.40}"
            advice = "check the client id, its secret, the scope and the address"
            raise TokenRefused(f"the token endpoint answers {refusal.code}{code}; {advice}") from None
        except (OSError, HTTPException) as failure:
            reason = getattr(failure, "reason", failure)
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise TokenRefused(
                    f"the token endpoint's certificate is not trusted: {reason.verify_message}"
                ) from None
            raise KafkaConnectionError(f"the token endpoint does not answer: {reason}") from None
        except (ValueError, LookupError, TypeError):
            raise TokenRefused("the token endpoint's answer has no access_token; check its address") from None
