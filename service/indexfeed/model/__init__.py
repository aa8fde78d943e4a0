"""The contract: every message on every topic, as pydantic models.

The service itself handles messages as plain JSON objects, which is several times faster. `wire` has their static
types, generated from the models. Neither it nor this module imports pydantic, so the decoder starts quickly.
"""

from typing import Any, Final, TypeAlias

FORMAT_VERSION: Final = 1
"""Marks every stored message. It rises only with a change that an older reader would misread."""

Json: TypeAlias = dict[str, Any]
"""For an object whose fields a table decides, such as a record that a layout reads."""
