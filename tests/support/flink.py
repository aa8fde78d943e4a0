"""A real schema registry, and real Flink SQL jobs."""

import subprocess
from contextlib import contextmanager

import orjson

from indexfeed.local_kafka.broker import free_port
from tests.support.outside import tool, tool_file
from tests.support.service import Running, get, until

_JOB = """
import java.nio.file.*;
import java.util.*;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.api.*;
import org.apache.flink.types.*;

public class Job {
    public static void main(String[] arguments) throws Exception {
        var settings = Configuration.fromMap(Map.of("parallelism.default", "1", "rest.bind-address", "127.0.0.1"));
        var tables = TableEnvironment.create(settings);
        for (String statement : Files.readString(Path.of(arguments[0])).split(";")) {
            var result = tables.executeSql(statement);
            if (!statement.strip().startsWith("SELECT")) continue;
            for (var rows = result.collect(); rows.hasNext();) {
                Row row = rows.next();
                var cells = new StringJoiner("|", row.getKind().shortString() + "|", "");
                for (int at = 0; at < row.getArity(); at++) cells.add(Objects.toString(row.getField(at), ""));
                System.out.println(cells);
            }
        }
        System.exit(0);
    }
}
"""


def flink_rows(folder, *statements):
    """What is left of the queries' changelogs."""
    (folder / "Job.java").write_text(_JOB)
    (folder / "job.sql").write_text(";".join(statements))
    command = [tool("java"), "-XX:TieredStopAtLevel=1", "-cp", f"{tool_file('flink/lib')}/*", "Job.java", "job.sql"]
    done, rows = subprocess.run(command, cwd=folder, capture_output=True, text=True), []
    assert done.returncode == 0, [line for line in done.stderr.splitlines() if not line.startswith("\t")]
    for kind, *cells in (line.split("|") for line in done.stdout.splitlines()):
        (rows.append if kind[0] == "+" else rows.remove)(tuple(cells))
    return rows


@contextmanager
def registry(folder):
    """Apicurio, by its API for Confluent's clients."""
    (jar,), port = tool_file("flink/registry").glob("*-runner.jar"), free_port()
    options = ["-XX:TieredStopAtLevel=1", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    with Running([tool("java"), *options, "-jar", jar], folder / "registry.log"):
        url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        until(lambda: (answer := get(f"{url}/subjects")) is not None and answer.is_success, 180)
        yield url


def schema_of(url, message):
    return orjson.loads(get(f"{url}/schemas/ids/{int.from_bytes(message[1:5])}").json()["schema"])
