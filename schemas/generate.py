"""Writes all that is generated from the models: JSON and Avro schemas, AsyncAPI, static types, the settings table."""

import json
from pathlib import Path

from generators import ALL_MODELS
from generators.asyncapi import asyncapi
from generators.bundle import bundle
from generators.json_schemas import json_schema
from generators.settings_table import with_settings
from generators.static_types import static_types
from indexfeed.answers.columns import TABLES
from indexfeed.warehouse.encodings import avro_schemas

ROOT = Path(__file__).resolve().parent.parent


def generated() -> dict[Path, str]:
    documents = {f"{model.__name__}.json": json_schema(model) for model in ALL_MODELS}
    documents["asyncapi.json"] = asyncapi()
    documents["indexfeed.json"] = bundle()
    documents |= {f"avro/{t}-{part}.avsc": schema for t in TABLES for part, schema in avro_schemas(t).items()}
    files = {ROOT / "schemas" / name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}
    files[ROOT / "service" / "indexfeed" / "model" / "wire.py"] = static_types()
    settings = ROOT / "docs" / "settings.md"
    return files | {settings: with_settings(settings.read_text())}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content)
