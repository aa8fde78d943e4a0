"""Our topics for a subscriber's own Faust app."""

import asyncio
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

from indexfeed.commas import listed
from indexfeed.kafka.connection import Kafka
from indexfeed.local_kafka.registry import settings_for_client
from indexfeed.model.messages import AnyMessage, known_message
from indexfeed.model.state import IndexState
from indexfeed.model.stored import parsed

if TYPE_CHECKING:
    import faust
    from faust.types import TopicT


class FaustTopics(NamedTuple):
    """Keys are text and values are our models. A value is None for a state that has been deleted, and for a type of
    message that this release does not know."""

    events: "TopicT"
    state: "TopicT"
    readiness: "TopicT"
    corrections: "TopicT"
    reference: "TopicT"
    reports: "TopicT"


def faust_topics(app: "faust.App", broker: str | None = None, *, prefix: str | None = None) -> FaustTopics:
    """Call it right after making the app, which from then on reads only committed messages, on all of its topics.

    Unless the app was given them, it gets the broker and the security settings of the environment, as many
    partitions for its tables as our topics have, and a web server that only this machine can reach. Raises
    `SetupError` if Kafka cannot be used.
    """
    from faust.exceptions import AlreadyConfiguredWarning

    from indexfeed.processor import faust_adaptations

    with warnings.catch_warnings(category=AlreadyConfiguredWarning, action="ignore"):
        own = app.conf.broker if faust_adaptations.is_given(app, "broker") else ()
        broker = broker or ",".join(f"{url.host}:{url.port or 9092}" for url in own) or None
        settings = settings_for_client(broker=broker, prefix=prefix)
        with ThreadPoolExecutor(1) as thread:  # this one's event loop is Faust's
            kafka = thread.submit(asyncio.run, Kafka.connect(settings)).result()
        app.conf.broker = [f"kafka://{address}" for address in listed(settings.broker or "")]  # type: ignore[misc]
        if not faust_adaptations.is_given(app, "broker_credentials"):
            app.conf.broker_credentials = _credentials(kafka.options)
        if not faust_adaptations.is_given(app, "topic_partitions"):
            app.conf.topic_partitions = kafka.topic("state").partitions
        if not faust_adaptations.is_given(app, "web_bind"):  # Faust's web server shows every table to anyone
            app.conf.web_bind = "127.0.0.1"
    faust_adaptations.read_committed(app)
    readers = {kind: _state if kind == "state" else known_message for kind in FaustTopics._fields}
    return FaustTopics(*(app.topic(kafka.topic(kind).name, schema=_schema(read)) for kind, read in readers.items()))


def _state(value: bytes | None) -> IndexState | None:
    return IndexState.model_validate(found) if (found := parsed(value)) else None


def _schema(read: Callable[[bytes | None], AnyMessage | IndexState | None]) -> Any:
    import faust

    class Schema(faust.Schema[str, Any]):
        def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
            return read(message.value)

    return Schema(key_type=str, key_serializer="raw")


def _credentials(options: dict[str, Any]) -> Any:
    from faust import auth

    context = options.get("ssl_context")
    if "sasl_oauth_token_provider" in options:
        return auth.OAuthCredentials(oauth_cb=options["sasl_oauth_token_provider"], ssl_context=context)
    if "sasl_mechanism" in options:
        user = {"username": options["sasl_plain_username"], "password": options["sasl_plain_password"]}
        return auth.SASLCredentials(**user, ssl_context=context, mechanism=options["sasl_mechanism"])
    return context and auth.SSLCredentials(context)
