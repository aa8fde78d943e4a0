"""The example's Faust app, as a subscriber runs it."""

import socket
import sys
from urllib.parse import urlsplit

import orjson
import pytest

from indexfeed.local_kafka.broker import free_port
from tests.support.evenings import MONDAY
from tests.support.outside import ROOT
from tests.support.service import get, until


def example(service, python=sys.executable, **settings):
    """With a name of its own, which is its consumer group."""
    source = (ROOT / "examples" / "dividend_points.py").read_text().replace("dividend-points", f"{service.prefix}.app")
    (script := service.folder / "app.py").write_text(source)
    command = [python, "-u", script, "--datadir", service.folder / "faust", "worker", "--web-port"]
    return service.start(str(port := free_port()), command, port, **settings)


@pytest.mark.scenarios
def test_it_sees_corrections_and_withdrawals_and_never_an_aborted_message(service):
    service.start("process", partitions=2).ready()
    service.ingest({"a": MONDAY.whole() + MONDAY.dividend(50, 2)}, "--wait")
    state = until(lambda: service.states().get("J200"))
    producer = service.producer(**{"transactional.id": f"{service.prefix}.stranger"})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce(f"{service.prefix}.state", orjson.dumps(state | {"index_code": "J999"}), "J999")
    producer.flush(30)
    producer.abort_transaction(30)
    app = example(service)
    app.logs("J200: 20.00 points to come")
    assert until(lambda: (shown := get(f"{app.url}/table/points/J200/")).is_success and shown).json() == "20.00"
    with pytest.raises(ConnectionRefusedError):  # another address of this machine
        socket.create_connection(("127.0.0.2", urlsplit(app.url).port))
    service.ingest({"b": MONDAY.divisor() + MONDAY.dividend(50, 3)})
    app.logs("J200: 30.00 points to come")
    for name in "ab":
        service.call("withdraw", name, "--reason", "a slip")
    app.logs("J200: 0.00 points to come")
    assert "J999" not in app.log and "Traceback" not in app.log
