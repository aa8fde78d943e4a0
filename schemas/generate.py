"""Writes all that is generated from the models: JSON Schemas, AsyncAPI, static types, the settings table."""

import json
import re
from importlib.metadata import version
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from indexfeed.model import Json
from indexfeed.model.files import Manifest, Sighting
from indexfeed.model.messages import TOPIC_MODELS
from indexfeed.model.state import IndexState
from indexfeed.settings import ENVIRONMENT_PREFIX, Settings

ROOT = Path(__file__).resolve().parent.parent
MODELS: dict[str, tuple[type[BaseModel], ...]] = {
    **TOPIC_MODELS,
    "files": (Manifest,),
    "sightings": (Sighting,),
    "state": (IndexState,),
}
TOPICS = {
    "raw": ("Every line of every file, unchanged but for its line feed.", "The file's SHA-256."),
    "files": ("One manifest for each archived file, and for each withdrawal.", "The file's SHA-256."),
    "sightings": ("Files that were read, and whose bytes were known.", "The file's SHA-256."),
    "events": ("Every event about an index.", "The index code."),
    "reference": ("Exchange rates and instrument prices.", "The currency or the ISIN."),
    "reports": ("How decoding each file went, and which were withdrawn.", "The file's SHA-256."),
    "corrections": ("Which events have stopped standing.", "The index code."),
    "state": ("The current state of each index; compacted.", "The index code."),
}
HEADERS = {
    "ce_specversion": "1.0",
    "ce_id": "The message's id.",
    "ce_source": "Names this delivery of the file.",
    "ce_type": "The message's type.",
    "ce_subject": "The message's key.",
    "ce_time": "When the file was received.",
    "content-type": "application/json",
    "ce_morefollows": "true if the same file has a further message in this partition; else absent.",
}


class WithoutNull(GenerateJsonSchema):
    """A blank field is left out, never null."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(model: type[BaseModel]) -> Json:
    return {"$schema": WithoutNull.schema_dialect, **model.model_json_schema(schema_generator=WithoutNull)}


def asyncapi() -> Json:
    models = [(model, "validation") for group in MODELS.values() for model in group]
    template = "#/components/schemas/{model}"
    schemas = models_json_schema(models, ref_template=template, schema_generator=WithoutNull)[1]["$defs"]  # type: ignore[arg-type]
    schemas["CloudEventsHeaders"] = {
        "type": "object",
        "required": list(HEADERS)[:-1],
        "properties": {name: {"type": "string", "description": words} for name, words in HEADERS.items()},
    }
    channels: Json = {}
    for topic, (description, key) in TOPICS.items():
        common: Json = {"bindings": {"kafka": {"key": {"type": "string", "description": key}}}}
        if topic in TOPIC_MODELS:
            common["headers"] = {"$ref": template.format(model="CloudEventsHeaders")}
        messages: Json = {
            m.__name__: {"payload": {"$ref": template.format(model=m.__name__)}} for m in MODELS.get(topic, ())
        }
        messages = messages or {"Line": {"contentType": "application/octet-stream"}}
        channels[topic] = {
            "address": f"{{prefix}}.{topic}",
            "description": description,
            "parameters": {"prefix": {"default": "jse"}},
            "messages": {name: {"name": name, **message, **common} for name, message in messages.items()},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "indexfeed",
            "version": version("indexfeed"),
            "description": "FTSE/JSE index data. Read every topic with isolation.level=read_committed.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": {topic: {"action": "send", "channel": {"$ref": f"#/channels/{topic}"}} for topic in TOPICS},
        "components": {"schemas": schemas},
    }


def static_types() -> str:
    """The TypedDicts of `model/wire.py`: each model's JSON, in which decimals and dates are text."""
    classes: dict[str, str] = {}

    def spelt(kind: Any) -> str:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Literal:
            return f"Literal[{', '.join(json.dumps(a) if isinstance(a, str) else repr(a) for a in arguments)}]"
        if origin in (Annotated, Union, UnionType):  # the only unions are with None
            return spelt(arguments[0])
        if origin:
            return f"{'dict' if origin is dict else 'list'}[{', '.join(map(spelt, arguments))}]"
        if not issubclass(kind, BaseModel):
            return str(kind.__name__) if kind in (int, bool) else "str"
        fields = {
            name: f"NotRequired[{spelt(field.annotation)}]" if field.default is None else spelt(field.annotation)
            for name, field in kind.model_fields.items()
        }
        classes[kind.__name__] = "".join(f"    {name}: {spelling}\n" for name, spelling in fields.items())
        return str(kind.__name__)

    unions = [
        f"{name}: TypeAlias = (\n    " + "\n    | ".join(map(spelt, MODELS[topic])) + "\n)\n"
        for name, topic in (("AnyIndexEvent", "events"), ("AnyReport", "reports"))
    ]
    for model in (model for models in MODELS.values() for model in models):
        spelt(model)
    head = '''"""Messages as the plain JSON objects that the service handles. `make generate` writes this."""

from typing import Literal, NotRequired, TypeAlias, TypedDict
'''
    bodies = [f"class {name}(TypedDict):\n{fields}" for name, fields in classes.items()]
    return "\n\n".join([head, *bodies, "# fmt: off\n" + "".join(unions)])


def with_settings(page: str) -> str:
    rows = ["| Variable | Default | Meaning |", "|---|---|---|"]
    for name, field in Settings.model_fields.items():
        default = "" if field.default_factory or field.default in (None, "") else f"`{field.default}`"
        rows.append(f"| `{ENVIRONMENT_PREFIX}{name.upper()}` | {default} | {field.description} |")
    return re.sub(r"(?s)(?<=<!-- generated: settings -->\n).*?(?=<!-- end -->)", "\n".join([*rows, ""]), page)


def generated() -> dict[Path, str]:
    documents = {f"{model.__name__}.json": json_schema(model) for group in MODELS.values() for model in group}
    documents["asyncapi.json"] = asyncapi()
    files = {ROOT / "schemas" / name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}
    files[ROOT / "service" / "indexfeed" / "model" / "wire.py"] = static_types()
    operations = ROOT / "docs" / "operations.md"
    return files | {operations: with_settings(operations.read_text())}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content)
