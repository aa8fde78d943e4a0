"""One Apache Kafka node in KRaft mode, on loopback, with its data in a folder."""

import base64
import fcntl
import os
import socket
import subprocess
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from indexfeed.errors import SetupError
from indexfeed.local_kafka import jars, java
from indexfeed.local_kafka.children import Child
from indexfeed.runtime.ports import listen

HOST = "127.0.0.1"
_START_SECONDS = 120
_JAVA_OPTIONS = (
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # starts sooner, and leaves the cores to the roles
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
_STARTED = b"Kafka Server started"
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "log.flush.interval.messages": "1",  # with no replica, only the disk outlasts a power cut
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "share.coordinator.state.topic.num.partitions": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.dedupe.buffer.size": "16777216",
    # After a crash, the node may register again only once its old session has run out.
    "broker.session.timeout.ms": "3000",
    "broker.heartbeat.interval.ms": "500",
}


def free_port() -> int:
    """Left in TIME_WAIT, so that for a minute the system gives it only to a server that asks for it by number."""
    with socket.create_server((HOST, 0)) as server, socket.create_connection(server.getsockname()):
        server.accept()[0].close()
        return int(server.getsockname()[1])


class LocalKafka:
    """`listeners` maps further listeners' names to protocol and port; `properties` add to the broker's."""

    def __init__(
        self,
        data_dir: Path,
        port: int,
        mirror: str | None = None,
        *,
        listeners: Mapping[str, tuple[str, int]] | None = None,
        properties: Mapping[str, str] | None = None,
        format_options: Sequence[str] = (),
    ) -> None:
        self.port = port or free_port()
        self.address = f"{HOST}:{self.port}"
        self.log = data_dir.resolve() / "kafka.log"
        self._folder = data_dir.resolve()
        self._mirror = mirror
        self._listeners = {"PLAINTEXT": ("PLAINTEXT", self.port), **(listeners or {})}
        self._properties = properties or {}
        self._format_options = format_options
        self._held = ExitStack()
        self.child: Child | None = None

    def __enter__(self) -> Self:
        self.launch()
        try:
            self.wait_until_up()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def launch(self) -> None:
        with ExitStack() as held:
            self._lock(held)
            listen(HOST, self.port).close()
            command = [java.find(), *_JAVA_OPTIONS, "-cp", os.pathsep.join(map(str, jars.class_path(self._mirror)))]
            config = self._write_config()
            log = held.enter_context(self.log.open("wb"))
            if not (self._folder / "kafka" / "meta.properties").exists():
                cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
                formatting = ["format", f"--cluster-id={cluster}", "--config", config, *self._format_options]
                if subprocess.run(
                    [*command, "kafka.tools.StorageTool", *formatting], stdout=log, stderr=log
                ).returncode:
                    raise SetupError(f"the local Kafka cannot prepare its data folder; see {self.log}")
            self.child = Child([*command, "kafka.Kafka", config], log=log)
            held.callback(self.child.stop, 15)
            self._held = held.pop_all()

    def wait_until_up(self, between_looks: Callable[[], None] = lambda: None) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while _STARTED not in self.log.read_bytes():
            between_looks()
            if not self.is_running() or time.monotonic() > deadline:
                raise SetupError(f"the local Kafka did not start; see {self.log}")
            time.sleep(0.05)

    def is_running(self) -> bool:
        return self.child is not None and self.child.process.poll() is None

    def stop(self) -> None:
        self._held.close()

    def _lock(self, held: ExitStack) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context((self._folder / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"another indexfeed is using {self._folder}; stop it or give --data-dir") from None
        except OSError as error:
            raise SetupError(f"cannot use the data folder {self._folder}: {error.strerror}") from None
        # The Kafka of a parent that was killed takes a moment to let go of its own lock.
        with suppress(FileNotFoundError), (self._folder / "kafka" / ".lock").open("r+") as kafkas:
            fcntl.lockf(kafkas, fcntl.LOCK_EX)

    def _write_config(self) -> str:
        controller = free_port()
        addresses = ",".join(f"{name}://{HOST}:{port}" for name, (_, port) in self._listeners.items())
        protocols = ",".join(f"{name}:{protocol}" for name, (protocol, _) in self._listeners.items())
        properties = _PROPERTIES | {
            "log.dirs": str(self._folder / "kafka"),
            "listeners": f"{addresses},CONTROLLER://{HOST}:{controller}",
            "advertised.listeners": addresses,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": f"1@{HOST}:{controller}",
            **self._properties,
        }
        path = self._folder / "kafka.properties"
        path.write_text("".join(f"{key}={_escaped(value)}\n" for key, value in properties.items()))
        return str(path)


def _escaped(value: str) -> str:
    """Java reads a properties file as Latin-1, with backslash escapes."""
    units = memoryview(value.encode("utf-16"))[2:].cast("H")
    return "".join(chr(unit) if 32 <= unit < 127 and unit != ord("\\") else f"\\u{unit:04x}" for unit in units)
