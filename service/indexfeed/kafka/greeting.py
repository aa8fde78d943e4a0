"""Talks to one broker directly, since aiokafka's own bootstrap hides why a connection failed."""

from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import SaslAuthenticationFailed, for_code
from aiokafka.protocol.admin import SaslAuthenticateRequest
from aiokafka.protocol.metadata import MetadataRequest

from indexfeed.kafka.outages import Outage
from indexfeed.settings import Settings


async def greet_any(settings: Settings, options: dict[str, Any]) -> None:
    """Raises unless one of the bootstrap servers answers."""
    *others, last = collect_hosts(settings.broker)
    for host, port, _ in others:
        with Outage(settings):
            return await greet(host, port, options)
    return await greet(last[0], last[1], options)


async def greet(host: str, port: int, options: dict[str, Any]) -> None:
    answer = await _ask(host, port, options, MetadataRequest([]))
    if not answer.brokers and "sasl_oauth_token_provider" in options:
        # A broker says that it refuses a token only after one more message (RFC 7628), which aiokafka does not send.
        answer = await _ask(host, port, options, SaslAuthenticateRequest(b"\x01"))
        if for_code(answer.error_code) is SaslAuthenticationFailed:
            raise SaslAuthenticationFailed(answer.error_message)


def why_it_is_silent(error: BaseException | None, settings: Settings) -> str:
    if error and "token endpoint" in str(error):
        return str(error.args[0])
    if isinstance(error, OSError) and not isinstance(error, TimeoutError | ConnectionResetError):
        return "connection refused" if isinstance(error, ConnectionRefusedError) else str(error)
    return f"it does not reply in {settings.security_protocol}; if it is up, check INDEXFEED_SECURITY_PROTOCOL"


async def _ask(host: str, port: int, options: dict[str, Any], request: Any) -> Any:
    credentials = {name: value for name, value in options.items() if name != "bootstrap_servers"}
    connection = await create_conn(host, port, request_timeout_ms=5_000, **credentials)
    try:
        return await connection.send(request)
    finally:
        connection.close()
