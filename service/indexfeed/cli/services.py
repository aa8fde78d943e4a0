"""Commands that keep running: the roles, the local Kafka, and all of them together."""

import inspect
import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from indexfeed.cli import options

if TYPE_CHECKING:
    from indexfeed.settings import Settings

_Command: TypeAlias = Callable[..., None]

_OPTIONS = {
    "inbox": options.Inbox,
    "source": options.Source,
    "include": options.Include,
    "exclude": options.Exclude,
    "broker": options.Broker,
    "prefix": options.Prefix,
    "data_dir": options.DataDir,
    "port": options.Port,
    "host": options.Host,
    "health_port": options.HealthPort,
    "kafka_port": options.KafkaPort,
    "partitions": options.Partitions,
    "closures": options.Closures,
    "layouts": options.LayoutsFile,
}
_OF_SOURCES = ("inbox", "source", "include", "exclude")


def _takes(*names: str) -> Callable[[_Command], _Command]:
    """Give a command the options of these settings, and those that every role has."""

    def with_options(command: _Command) -> _Command:
        parameters = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=None)
            for name, kind in _OPTIONS.items()
            if name in (*names, "broker", "prefix", "host")
        ]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        return command

    return with_options


@_takes(*_OF_SOURCES, "data_dir", "port", "kafka_port", "partitions", "closures", "layouts")
def run(**given: Any) -> None:
    """Run all roles; `notify` only if INDEXFEED_NOTIFY is set. Without --broker, start the local Kafka too."""
    from indexfeed.cli.supervisor import supervise
    from indexfeed.settings import Settings

    options.layouts(given["layouts"])
    supervise(Settings.load(**given))


@_takes("data_dir", "port", "kafka_port")
def demo(**given: Any) -> None:
    """Run all roles on a simulated month. Without --data-dir, nothing is kept."""
    from indexfeed.cli.demo import run_demo

    run_demo(given)


@_takes(*_OF_SOURCES, "data_dir", "health_port", "partitions", "layouts")
def watch(**given: Any) -> None:
    """The role that archives the files of the inbox and the servers in Kafka."""
    settings = begin("watch", given)
    from indexfeed.delivery import watcher
    from indexfeed.runtime.running import run_role

    run_role(watcher.watch, settings, usual_probe_port=8081)


@_takes("data_dir", "health_port", "partitions", "closures", "layouts")
def process(**given: Any) -> None:
    """The role that decodes files into events, and folds events into state."""
    settings = begin("process", given)
    from indexfeed.processor import app
    from indexfeed.runtime import cores
    from indexfeed.runtime.running import run_role

    pool = cores.ForkedPool(settings.decode_processes) if settings.decode_processes else None
    run_role(partial(app.process, pool=pool), settings, usual_probe_port=8082)


@_takes("data_dir", "port", "partitions", "closures")
def serve(**given: Any) -> None:
    """The role that offers the HTTP API and the page."""
    settings = begin("serve", given)
    from indexfeed.runtime.running import run_role
    from indexfeed.web import server

    run_role(server.serve, settings)


@_takes("health_port", "partitions")
def notify(**given: Any) -> None:
    """The role that tells people of signals and changed figures, through the Apprise URLs in INDEXFEED_NOTIFY."""
    settings = begin("notify", given)
    from indexfeed.notify import role
    from indexfeed.runtime.running import run_role

    run_role(role.notify, settings, usual_probe_port=8083)


def kafka(
    port: Annotated[int | None, options.option("port", "Port to listen on. Default: 9092.", "N", "kafka-port")] = None,
    data_dir: options.DataDir = None,
) -> None:
    """Run the local Kafka alone."""
    from indexfeed.cli.supervisor import supervise_kafka
    from indexfeed.settings import Settings

    supervise_kafka(Settings.load(kafka_port=port, data_dir=data_dir))


def begin(role: str, given: dict[str, Any]) -> "Settings":
    # Until the role takes the signals over, there is nothing to finish.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from indexfeed.local_kafka.registry import settings_for_client
    from indexfeed.runtime import logs

    settings = settings_for_client(**given)
    if "layouts" in given:
        options.layouts(settings.layouts)
    logs.configure(role, settings.log_level)
    return settings
