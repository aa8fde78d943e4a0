import csv
import datetime as dt
import io
from collections import Counter
from decimal import Decimal

import pytest

from indexfeed.answers import exporting
from indexfeed.answers.columns import TABLES
from indexfeed.answers.questions import Question
from indexfeed.answers.tables import Choice
from indexfeed.api.questions import _ask
from indexfeed.state.view import When
from tests.support.postgres import PASSWORD, Postgres, rows


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def database(postgres, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    return postgres.new_database()


def as_exported(value):
    if isinstance(value, dt.datetime):
        return f"{value.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
    text = f"{value:f}" if isinstance(value, Decimal) else str(value).lower() if isinstance(value, bool) else value
    return "" if text is None else f"'{text}" if isinstance(value, str) and value[0] in "=+-@" else str(text)


def exported(service):
    """By table: the names of its columns, and then its rows as the CSV of `export` has them."""

    def answer(answers):
        found = {}
        for table in TABLES:
            with answers.rows(Choice(table), When()) as its:
                exporting.write_to(file := io.BytesIO(), ".csv", its)
            found[table] = list(map(tuple, csv.reader(io.StringIO(file.getvalue().decode()))))
        return found

    return _ask(service.broker, service.prefix, Question(answer, "reference"))


def differences(service, database):
    """The tables whose rows are not those of `export`, each with one such row."""
    found = {}
    for table, (names, *expected) in exported(service).items():
        query = f"SELECT {', '.join(f'{chr(34)}{name}{chr(34)}' for name in names)} FROM indexfeed.{table}"
        ours, theirs = Counter(tuple(map(as_exported, row)) for row in rows(database, query)), Counter(expected)
        if ours != theirs:
            found[table] = next(iter((ours - theirs) or (theirs - ours)))
    return found
