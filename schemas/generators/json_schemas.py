"""The models as JSON Schema, spelt as the messages are on the topics."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from indexfeed.model import Json

DIALECT = GenerateJsonSchema.schema_dialect


class AsPublished(GenerateJsonSchema):
    """A blank field is left out, never null, and an integer has 64 bits."""

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        # jsonschema2pojo takes the width from `maximum` and ignores `format: int64`.
        return {"maximum": 2**63 - 1, **super().int_schema(schema)}

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(model: type[BaseModel]) -> Json:
    return {"$schema": DIALECT, **model.model_json_schema(schema_generator=AsPublished)}


def definitions(models: Iterable[type[BaseModel]], ref_template: str) -> Json:
    """The models and all that they hold, each once, by name."""
    _, schema = models_json_schema(
        [(model, "validation") for model in models], ref_template=ref_template, schema_generator=AsPublished
    )
    return dict(schema["$defs"])
