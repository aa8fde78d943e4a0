"""Leaders also move while all brokers are up, and then no broken connection tells the clients."""

import pytest
from confluent_kafka import ElectionType

from tests.support.cluster import Cluster
from tests.support.decoding import all_files, fold_all
from tests.support.service import Service, until


@pytest.mark.scenarios
@pytest.mark.timeout(600)
@pytest.mark.broker_faults
def test_a_worker_finds_the_new_leaders_after_a_rebalance(tmp_path):
    with Cluster(tmp_path) as kafka, Service(kafka.address, "moved", tmp_path) as service:
        service.call("ingest", service.inbox, partitions=6)
        for node in (2, 3):  # which leaves broker 1 with most of the leaders
            kafka.nodes[node].stop()
            kafka.start(node)
        service.reconnect()
        settings = {"partitions": 6, "session_timeout_seconds": 10}
        worker = service.start("process", **settings).ready()

        def leaders():
            return {kafka.leader_of("moved.state", partition) for partition in range(6)}

        assert 3 not in leaders()
        until(lambda: service.admin.elect_leaders(ElectionType.PREFERRED).result() and leaders() == {1, 2, 3})
        service.start("process", **settings).ready()
        worker.logs(r"decoding partitions \[\d, \d, \d\],")
        service.ingest(files := all_files(1, ("DC", "DQ", "DT", "csv")), **settings)
        service.decoded(len(files))
        assert {record.partition() for record in service.records("files")} == set(range(6))
        assert service.folded() == fold_all(service.messages())
