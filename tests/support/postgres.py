"""A real PostgreSQL on loopback. The user fund owns each database, and logs in with a password."""

import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from indexfeed.local_kafka.broker import free_port
from tests.support.outside import tool
from tests.support.service import has_ended, until

PASSWORD = "not-for-the-log"


def connect(url, **options):
    return psycopg.connect(url, password=PASSWORD, **{"autocommit": True} | options)


def rows(url, query, *values):
    with connect(url) as connection:
        cursor = connection.execute(query, values or None)
        return cursor.fetchall() if cursor.description else None


class Postgres:
    def __enter__(self):
        self._programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None) or Path(tool("initdb")).parent
        self._as = {} if os.geteuid() else {"user": "nobody"}  # it refuses to run as root
        self._folder, self.port, self._numbers = Path(tempfile.mkdtemp()), free_port(), itertools.count()
        if self._as:
            shutil.chown(self._folder, "nobody")
        (self._folder / "password").write_text(PASSWORD)
        command = [
            self._programs / "initdb",
            "-NA",
            "scram-sha-256",
            "-U",
            "admin",
            "--pwfile=password",
            "-E",
            "UTF8",
            "data",
        ]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True, **self._as)
        self.start()
        rows(self._admin, f"CREATE USER fund PASSWORD '{PASSWORD}'")
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder)

    def start(self):
        def answers():
            with suppress(psycopg.OperationalError):
                return rows(self._admin, "SELECT 1")

        self._admin = f"postgresql://admin@127.0.0.1:{self.port}/postgres"
        command = [self._programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL, **self._as)
        until(answers)

    def kill(self):
        """With all its processes, which it is kept from replacing meanwhile."""
        if self._process.poll() is None:
            (first := psutil.Process(self._process.pid)).suspend()
            for process in (others := [*first.children(), first]):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._process.wait()
            until(lambda: all(map(has_ended, others)))

    def as_admin(self, query):
        return rows(self._admin, query)

    def new_database(self):
        rows(self._admin, f"CREATE DATABASE {(name := f'market{next(self._numbers)}')} OWNER fund")
        return f"postgresql://fund@127.0.0.1:{self.port}/{name}"
