"""Takes a fund's holdings from a request. They stay in memory, and nothing of them is logged."""

import email.policy
import json
from collections.abc import Collection
from email import message_from_bytes
from typing import Any

from indexfeed.answers.questions import Upload
from indexfeed.errors import SetupError

_FILE = {"schema": {"type": "string", "format": "binary"}}
BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "text/csv": _FILE,
            "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": _FILE,
            "multipart/form-data": {"schema": {"type": "object", "properties": {"holdings": _FILE["schema"]}}},
            "application/json": {
                "schema": {"type": "object", "properties": {"holdings": {"type": "object"}}},
                "example": {"holdings": {"ZAE000015889": 1200}, "cash": "50000"},
            },
        },
    }
}
"""For the OpenAPI document."""


def fields_in(body: bytes, content_type: str, of_the_query: Collection[str]) -> dict[str, Any]:
    """The body is the file itself, or has it as `holdings` beside any of the parameters."""
    kind = content_type.partition(";")[0].strip().lower()
    if kind not in ("application/json", "multipart/form-data"):
        return {"holdings": body}
    fields = _json(body) if kind == "application/json" else _form(body, content_type)
    if not isinstance(holdings := fields.get("holdings"), str | dict | Upload):
        raise SetupError("holdings: give a file, its text, or an object of codes and quantities")
    if twice := [name for name in fields if name in of_the_query]:
        raise SetupError(f"{twice[0]}: it is in both the query and the body")
    # Text is a file's content here, and must never be taken for a path.
    return fields | {"holdings": holdings.encode() if isinstance(holdings, str) else holdings}


def _json(body: bytes) -> dict[str, Any]:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("a name is given twice")
        return found

    try:
        fields = json.loads(body, object_pairs_hook=once, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise SetupError(f"the body cannot be read as JSON: {error}") from None
    return fields if isinstance(fields, dict) else {}


def _form(body: bytes, content_type: str) -> dict[str, Any]:
    """Starlette's parser writes a file of over 1 MiB to disk, and silently drops the last field of a cut form."""
    form = message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body, policy=email.policy.HTTP)
    if form.defects:
        raise SetupError("the body is no whole multipart form")
    fields: dict[str, Any] = {}
    for part in form.iter_parts():
        name, content = str(part.get_param("name", header="content-disposition")), part.get_payload(decode=True)
        if not isinstance(content, bytes) or (name in fields and name != "keep"):
            raise SetupError(f"{name}: give it once")
        if name == "holdings":
            fields[name] = Upload(part.get_filename() or name, content)
        else:
            text = content.decode(errors="replace")
            fields[name] = [*fields.get(name, ()), text] if name == "keep" else text
    return fields
