"""The table of environment variables in the operator's page."""

import re

from indexfeed.settings import ENVIRONMENT_PREFIX, Settings


def with_settings(page: str) -> str:
    rows = ["| Variable | Default | Meaning |", "|---|---|---|"]
    for name, field in Settings.model_fields.items():
        default = "" if field.default_factory or field.default in (None, "") else f"`{field.default}`"
        rows.append(f"| `{ENVIRONMENT_PREFIX}{name.upper()}` | {default} | {field.description} |")
    return re.sub(r"(?s)(?<=<!-- generated: settings -->\n).*?(?=<!-- end -->)", "\n".join([*rows, ""]), page)
