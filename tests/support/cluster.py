"""Three real brokers on loopback, and a second way in to each that a test can cut."""

import socket
import threading
from contextlib import ExitStack, suppress

from confluent_kafka.admin import AdminClient

from indexfeed.local_kafka.broker import HOST, LocalKafka, free_port
from tests.support.service import until


class Proxy:
    """Passes connections on to a port of this machine. While it is cut, it swallows all bytes as a dead link does."""

    def __init__(self, target):
        self._target = target
        self._listener = socket.create_server((HOST, 0))
        self._open = set()
        self.port = self._listener.getsockname()[1]
        self.is_cut = False
        threading.Thread(target=self._accept, daemon=True).start()

    def mend(self):
        self.is_cut = False
        for connection in list(self._open):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    broker = socket.create_connection((HOST, self._target))
                except OSError:
                    client.close()
                    continue
                for ends in ((client, broker), (broker, client)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink):
        self._open.add(source)
        with source, suppress(OSError):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if not self.is_cut:
                    sink.sendall(data)
        self._open.discard(source)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class Cluster:
    """Three replicas of everything, of which two must be in step."""

    def __init__(self, folder):
        self._stack = ExitStack()
        ports = {node: [free_port() for _ in range(3)] for node in (1, 2, 3)}
        self.proxies = [Proxy(behind) for _, behind, _ in ports.values()]
        self.address = ",".join(f"{HOST}:{direct}" for direct, _, _ in ports.values())
        self.proxied_address = ",".join(f"{HOST}:{proxy.port}" for proxy in self.proxies)
        self.nodes = {}
        for (node, (direct, behind, controller)), proxy in zip(ports.items(), self.proxies, strict=True):
            properties = {
                "node.id": str(node),
                "listeners": f"PLAINTEXT://{HOST}:{direct},PROXIED://{HOST}:{behind},CONTROLLER://{HOST}:{controller}",
                "advertised.listeners": f"PLAINTEXT://{HOST}:{direct},PROXIED://{HOST}:{proxy.port}",
                "controller.quorum.voters": ",".join(f"{n}@{HOST}:{port}" for n, (_, _, port) in ports.items()),
                "offsets.topic.replication.factor": "3",
                "transaction.state.log.replication.factor": "3",
                "transaction.state.log.min.isr": "2",
                "min.insync.replicas": "2",
            }
            self.nodes[node] = LocalKafka(
                folder / f"node{node}",
                direct,
                listeners={"PROXIED": ("PLAINTEXT", behind)},
                properties=properties,
                format_options=["--cluster-id=dGhyZWUtbm9kZS10ZXN0cw"],
            )

    def __enter__(self):
        with ExitStack() as stack:
            for part in (*self.proxies, *self.nodes.values()):
                stack.callback(getattr(part, "close", None) or part.stop)
            self.start(*self.nodes)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            self.kill(node)
        self._stack.close()

    def kill(self, node):
        self.nodes[node].child.process.kill()
        self.nodes[node].stop()

    def start(self, *nodes):
        """Returns when every replica is in step again."""
        for node in nodes:
            self.nodes[node].launch()
        for node in nodes:
            self.nodes[node].wait_until_up()
        until(lambda: all(len(p.isrs) == 3 for topic in self._topics().values() for p in topic.partitions.values()))

    def leader_of(self, topic, partition):
        return self._topics()[topic].partitions[partition].leader

    def _topics(self):
        return AdminClient({"bootstrap.servers": self.address, "log_level": 0}).list_topics(timeout=60).topics
