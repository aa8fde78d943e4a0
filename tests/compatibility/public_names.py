"""Lists the names that the compatibility promise covers: `python -m tests.compatibility.public_names CHECKOUT`."""

import inspect
import json
import re
import sys
from pathlib import Path

import typer.main
import yaml

import indexfeed
from indexfeed.cli import app


def _keys(values, above=""):
    for key, value in values.items():
        yield above + key
        yield from _keys(value, f"{above}{key}.") if isinstance(value, dict) else ()


def public_names(root):
    names = set()
    for name in indexfeed.__all__:
        exported = getattr(indexfeed, name)
        arguments = inspect.signature(exported).parameters if inspect.isfunction(exported) else ()
        names |= {f"python {name}", *(f"python {name}({argument})" for argument in arguments)}
    for name, command in typer.main.get_command(app).commands.items():
        names |= {f"command {name} {option.opts[0]} {option.envvar}" for option in command.params}
    asyncapi = json.loads((root / "schemas" / "asyncapi.json").read_text())
    names |= {
        f"topic {topic} {kind}" for topic, channel in asyncapi["channels"].items() for kind in channel["messages"]
    }
    for name, schema in asyncapi["components"]["schemas"].items():
        names |= {f"field {name}.{field}" for field in schema["properties"]}
    names |= {f"value {key}" for key in _keys(yaml.safe_load((root / "helm/indexfeed/values.yaml").read_text()))}
    source = "".join(path.read_text() for path in (root / "service").rglob("*.py"))
    names |= {f"metric {name}" for name in re.findall(r'(?:Counter|Gauge|Histogram)\(\s*"(indexfeed_\w+)"', source)}
    names |= {f"route {path}" for path in re.findall(r'router\.get\(\s*"([^"]+)"', source)}
    settings = "".join(page.read_text() for page in (root / "docs").glob("*.md"))
    return names | {f"variable {name}" for name in re.findall(r"(?m)^\| `(INDEXFEED_\w+)`", settings)}


if __name__ == "__main__":
    print(*sorted(public_names(Path(sys.argv[1]))), sep="\n")
