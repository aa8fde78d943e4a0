"""FTSE/JSE index files as typed events: `decode` a file, or `subscribe` to the stream.

Everything is imported when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indexfeed.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name == "__all__" or not (name.startswith("_") or find_spec(f"indexfeed.{name}")):
        api = import_module("indexfeed.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'indexfeed' has no attribute {name!r}")
