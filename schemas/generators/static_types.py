"""The TypedDicts of `model/wire.py`: each model's JSON, in which decimals and dates are text."""

import json
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from generators import ALL_MODELS, MODELS


def static_types() -> str:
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
        for name, topic in (("AnyIndexEvent", "events"), ("AnyReport", "reports"), ("AnySignal", "readiness"))
    ]
    for model in ALL_MODELS:
        spelt(model)
    head = '''"""Messages as the plain JSON objects that the service handles. `make generate` writes this."""

from typing import Literal, NotRequired, TypeAlias, TypedDict
'''
    bodies = [f"class {name}(TypedDict):\n{fields}" for name, fields in classes.items()]
    return "\n\n".join([head, *bodies, "# fmt: off\n" + "".join(unions)])
