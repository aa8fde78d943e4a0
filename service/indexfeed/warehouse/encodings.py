"""How a table's keys and rows are written on its topic: as JSON, or as Avro in a schema registry's framing."""

import datetime as dt
import io
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import urlsplit

import orjson
import requests

from indexfeed.answers.columns import columns, key_of
from indexfeed.errors import SetupError
from indexfeed.model import Json
from indexfeed.warehouse.destination import Away

Encode: TypeAlias = Callable[[Sequence[Any]], bytes]

_DIGITS, _PLACES = 38, 18
"""The most digits that Flink, Spark and most databases take."""
_AVRO: dict[type, Any] = {
    str: "string",
    int: "long",
    bool: "boolean",
    dt.date: {"type": "int", "logicalType": "date"},
    dt.datetime: {"type": "long", "logicalType": "timestamp-micros"},
    Decimal: {"type": "bytes", "logicalType": "decimal", "precision": _DIGITS, "scale": _PLACES},
}
_SECONDS = 20


class Encoding(NamedTuple):
    """Both functions take values in the order of their columns."""

    key: Encode
    value: Encode
    name: str
    """The same only where a key gives the same bytes."""


def as_json(table: str) -> Encoding:
    def of(names: Sequence[str]) -> Encode:
        return lambda values: b"%b" % orjson.dumps(dict(zip(names, values, strict=True)))

    return Encoding(of(key_of(table)), of(list(columns(table))), "JSON")


def avro_schemas(table: str) -> dict[str, Json]:
    """Of its key and its value. A field that is added later may be null, which keeps old rows readable."""
    key, kinds, name = key_of(table), columns(table), table.title().replace("_", "")

    def field(column: str) -> Json:
        kind = _AVRO[kinds[column]]
        return {"name": column} | ({"type": kind} if column in key else {"type": ["null", kind], "default": None})

    return {
        part: {"type": "record", "name": name + suffix, "namespace": "indexfeed", "fields": list(map(field, names))}
        for part, suffix, names in (("key", "Key", key), ("value", "", list(kinds)))
    }


class Registry:
    """Its URL may hold a user and a password, and is never shown."""

    def __init__(self, url: str) -> None:
        try:
            import fastavro
        except ImportError:
            raise SetupError("--registry needs fastavro: install indexfeed with the extra [avro]") from None
        if not url.startswith(("http://", "https://")):
            raise SetupError("--registry: expected a URL such as https://registry.example:8081")
        self._url, self._avro = url.rstrip("/"), fastavro
        self._name = (
            f"the registry at {urlsplit(url).netloc.rpartition('@')[2]}" if url.count("@") < 2 else "the registry"
        )

    def encoding(self, table: str, topic: str) -> Encoding:
        schemas = avro_schemas(table)
        ids = {part: self._register(f"{topic}-{part}", schema) for part, schema in schemas.items()}
        key, value = (self._encoder(table, schemas[part], ids[part]) for part in schemas)
        return Encoding(key, value, f"Avro with key schema {ids['key']}")

    def _register(self, subject: str, schema: Json) -> int:
        body, headers = (
            {"schema": orjson.dumps(schema).decode()},
            {"Content-Type": "application/vnd.schemaregistry.v1+json"},
        )
        try:
            answer = requests.post(
                f"{self._url}/subjects/{subject}/versions", json=body, headers=headers, timeout=_SECONDS
            )
            if answer.ok:
                return int(answer.json()["id"])
        except requests.exceptions.SSLError:
            raise SetupError(f"the certificate of {self._name} is not trusted; set REQUESTS_CA_BUNDLE") from None
        except (requests.ConnectionError, requests.Timeout):
            raise Away(f"{self._name} does not answer") from None
        except (ValueError, LookupError, TypeError):
            raise SetupError("--registry is not the address of a schema registry") from None
        words = f"{self._name} answers {answer.status_code} for the subject {subject}: {answer.text[:300]}"
        raise (Away if answer.status_code in (408, 429) or answer.status_code >= 500 else SetupError)(words)

    def _encoder(self, table: str, schema: Json, schema_id: int) -> Encode:
        parsed, names = self._avro.parse_schema(schema), [field["name"] for field in schema["fields"]]
        typed = [(name, read) for name in names if (read := _READERS.get(columns(table)[name]))]

        def encode(values: Sequence[Any]) -> bytes:
            row = dict(zip(names, values, strict=True))
            try:
                row |= {name: read(row[name]) for name, read in typed if row[name] is not None}
                (out := io.BytesIO()).write(b"\0" + schema_id.to_bytes(4))
                self._avro.schemaless_writer(out, parsed, row)
            except (ValueError, OverflowError) as error:
                where = f"{row.get('source_file')} line {row.get('source_line')}"
                raise SetupError(f"{where}: Avro cannot hold it ({error}); correct or withdraw that file") from None
            return out.getvalue()

        return encode


def _decimal(text: str) -> Decimal:
    whole, _, fraction = text.partition(".")
    if len(whole.lstrip("-")) > _DIGITS - _PLACES or len(fraction := fraction.rstrip("0")) > _PLACES:
        raise ValueError(f"{text} has more digits than decimal({_DIGITS},{_PLACES}), and nothing is rounded")
    return Decimal(f"{whole}.{fraction}")


_READERS: dict[type, Callable[[str], object]] = {
    Decimal: _decimal,
    dt.date: dt.date.fromisoformat,
    dt.datetime: dt.datetime.fromisoformat,
}
