"""Runs the local Kafka and the roles as child processes, and stops them all when one ends."""

import logging
import os
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import typer
from pydantic import SecretStr

from indexfeed.cli.stopping import Stopping, stoppable
from indexfeed.delivery.sources.configured import check_apart, sources
from indexfeed.errors import SetupError
from indexfeed.kafka import security
from indexfeed.local_kafka import registry
from indexfeed.local_kafka.broker import LocalKafka
from indexfeed.local_kafka.children import Child
from indexfeed.runtime import logs
from indexfeed.runtime.ports import listen
from indexfeed.settings import ENVIRONMENT_PREFIX, Settings
from indexfeed.web.tokens import Tokens

log = logging.getLogger(__name__)


class Service:
    """The running roles. `wait_for` raises if one of them, or the local Kafka, has ended."""

    def __init__(self, settings: Settings, kafka: LocalKafka | None, stopping: Stopping) -> None:
        self.settings = settings
        self.roles: dict[str, Child] = {}
        self._kafka = kafka
        self._stopping = stopping
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{settings.port}"

    @cached_property
    def _tokens(self) -> Tokens:
        return Tokens(self.settings)

    def wait_for(self, condition: Callable[[], object]) -> None:
        while not condition():
            self._stopping.check()
            if self._kafka and not self._kafka.is_running():
                log.error("the local Kafka has ended; see %s", self._kafka.log)
                raise typer.Exit(1)
            for name, role in self.roles.items():
                if (status := role.process.poll()) is not None:
                    log.error("the role %s has ended with status %d", name, status)
                    raise typer.Exit(2 if status == 2 else 1)
            time.sleep(0.1)

    def get(self, path: str) -> bytes | None:
        """The API's answer, or None while it has none."""
        headers = {"Authorization": f"Bearer {valid[0][1]}"} if (valid := self._tokens.valid()) else {}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(urllib.request.Request(self.address + path, headers=headers), timeout=2) as response:
                return bytes(response.read())
        except OSError:
            return None


def supervise(settings: Settings) -> None:
    with running(settings) as service:
        service.wait_for(lambda: service.get("/readyz"))
        files = f"go into {settings.inbox}" if settings.inbox else "are fetched"
        log.info("ready: files %s, and the page is at %s", files, service.address)
        service.wait_for(lambda: False)


def supervise_kafka(settings: Settings) -> None:
    logs.configure("kafka", settings.log_level)
    with stoppable() as stopping:
        kafka = _launch_kafka(settings, stopping, prefix=None)
        kafka.wait_until_up(stopping.check)
        log.info("ready: Kafka listens on %s, with its data in %s", kafka.address, settings.data_dir)
        Service(settings, kafka, stopping).wait_for(lambda: False)


@contextmanager
def running(settings: Settings, meanwhile: Callable[[], None] = lambda: None) -> Iterator[Service]:
    """Start everything, calling `meanwhile` while Kafka starts. Ctrl-C or SIGTERM leaves the block quietly."""
    logs.configure("run", settings.log_level)
    sources(settings)
    Tokens(settings)
    security.client_options(settings)
    with listen(settings.host, settings.port) as listener:
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
    if settings.inbox:
        _prepare(settings.inbox, settings.data_dir)
    with stoppable() as stopping:
        kafka = None if settings.broker else _launch_kafka(settings, stopping, settings.prefix)
        with stopping.at_once():
            meanwhile()
        if kafka:
            kafka.wait_until_up(stopping.check)
            settings = settings.model_copy(update={"broker": kafka.address})
        service = Service(settings, kafka, stopping)
        for name in (*["notify"] * bool(settings.notify), "watch", "process", "serve"):
            service.roles[name] = Child([sys.executable, "-m", "indexfeed", name], environment=_environment(settings))
            stopping.stack.callback(service.roles[name].stop)
        for role in service.roles.values():
            stopping.stack.callback(role.process.terminate)  # tell all before waiting for any
        yield service


def _prepare(inbox: Path, data_dir: Path) -> None:
    check_apart(inbox, data_dir)
    try:
        if not inbox.is_dir():
            inbox.mkdir(parents=True, exist_ok=True)
            log.warning("the inbox %s did not exist, and has been created empty; check --inbox", inbox.resolve())
    except OSError as error:
        raise SetupError(f"cannot use {inbox} as the inbox: {error.strerror}") from None


def _launch_kafka(settings: Settings, stopping: Stopping, prefix: str | None) -> LocalKafka:
    kafka = LocalKafka(settings.data_dir, settings.kafka_port, settings.maven_mirror)
    stopping.stack.callback(kafka.stop)
    with stopping.at_once():  # the first start downloads
        kafka.launch()
    stopping.stack.enter_context(registry.announced(kafka.address, prefix))
    log.info("starting the local Kafka on %s", kafka.address)
    return kafka


def _environment(settings: Settings) -> dict[str, str]:
    given = {
        f"{ENVIRONMENT_PREFIX}{name.upper()}": value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        for name, value in settings
        if value is not None
    }
    # Two roles cannot share one port for their probes.
    return {**os.environ, **given, f"{ENVIRONMENT_PREFIX}HEALTH_PORT": ""}
