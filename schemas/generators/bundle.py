"""One schema for code generators: every definition once, and the union of the messages.

It is standard JSON Schema, spelt so that jsonschema2pojo and json-schema-to-typescript need no options.
"""

from generators.json_schemas import DIALECT, definitions
from indexfeed.model import Json
from indexfeed.model.files import Manifest
from indexfeed.model.messages import TOPIC_MODELS
from indexfeed.model.state import IndexState

REFERENCE = "#/$defs/{model}"
INSTANT = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$"


def bundle() -> Json:
    messages = [model for models in TOPIC_MODELS.values() for model in models]
    models = [*messages, IndexState, Manifest]
    shared = definitions(models, REFERENCE)
    for definition in list(shared.values()):
        for name, field in definition["properties"].items():
            is_required = name in definition.get("required", ())
            definition["properties"][name] = _for_generators(name, field, shared, is_required=is_required)
    shared["AnyMessage"] = {
        "title": "AnyMessage",
        "description": "An event, report, correction or signal. Its `type` is the name of its definition.",
        "oneOf": [_reference(model.__name__) for model in messages],
    }
    return {
        "$schema": DIALECT,
        "title": "Indexfeed",
        "description": "A message, the state of an index, or the manifest of a file.",
        "oneOf": [_reference(name) for name in ("AnyMessage", IndexState.__name__, Manifest.__name__)],
        "$comment": "No message has these properties. jsonschema2pojo ignores oneOf, and finds the classes by them.",
        "properties": {model.__name__: _reference(model.__name__) for model in models},
        "$defs": dict(sorted(shared.items())),
    }


def _for_generators(name: str, field: Json, shared: Json, *, is_required: bool) -> Json:
    """The field as the bundle spells it. A map moves into `shared`."""
    if "$ref" in field:
        # With a description beside each reference, TypeScript gets Source1, Source2 and so on.
        return {"$ref": field["$ref"]}
    if field["type"] == "object":
        # Java gets a class for each place where a map is spelt out.
        title = name.title().replace("_", "")
        definition = {**field, "title": title}
        if shared.setdefault(title, definition) != definition:
            raise ValueError(f"the map {name} differs from another definition named {title}")
        return _reference(title)
    if field.get("format") == "date-time":
        # That format becomes java.util.Date, which drops the microseconds that put deliveries in order.
        return {"description": field["description"], "type": "string", "pattern": INSTANT}
    if field["type"] == "array" and not is_required:
        # Otherwise Java reads a list that is left out as an empty one.
        return {**field, "default": None}
    return field


def _reference(name: str) -> Json:
    return {"$ref": REFERENCE.format(model=name)}
