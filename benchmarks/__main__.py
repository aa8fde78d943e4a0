"""`make bench` runs all sections; `make bench ONLY="decoding latency"` runs some. All data is simulated."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import backlog, decade, decoding, funds, history, latency, limits, scale, sources, warehouse
from benchmarks.harness import Bench
from indexfeed.local_kafka.broker import LocalKafka

SECTIONS = {
    "decoding": decoding.against_dataframes,
    "evenings": decoding.whole_evenings,
    "check": decoding.checking,
    "start": decoding.start_up,
    "backlog": backlog.against_peers,
    "workers": backlog.two_workers,
    "latency": latency.one_file,
    "signal": latency.to_the_signal,
    "restart": latency.after_a_kill,
    "withdrawal": latency.withdrawal,
    "funds": funds.many_funds,
    "orders": funds.from_the_signal,
    "sources": sources.fetching,
    "tenfold": scale.tenfold,
    "largest": scale.largest_file,
    "limits": limits.under_the_charts_limits,
    "history": history.tenfold,
    "decade": decade.ten_years,
    "topics": warehouse.as_topics,
    "warehouse": warehouse.ten_years,
}

if unknown := set(sys.argv[1:]) - SECTIONS.keys():
    sys.exit(f"no section {unknown.pop()}; choose from {' '.join(SECTIONS)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or SECTIONS:
    print(f"\n{name}", flush=True)
    with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder) / "kafka", 0) as kafka:
        SECTIONS[name](Bench(Path(folder), kafka.address))
