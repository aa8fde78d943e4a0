"""What to say of an index code that is not known."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_LOOK_ALIKES = str.maketrans("OIL", "011")


def unknown(code: str, known: Iterable[str]) -> str:
    def likeness(other: str) -> tuple[float, int]:
        pair = [each.translate(_LOOK_ALIKES) for each in (code, other)]
        return SequenceMatcher(None, pair[0], pair[1]).ratio(), sum(
            ours == theirs for ours, theirs in zip(*pair, strict=False)
        )

    nearest = [other for other in sorted(sorted(known), key=likeness, reverse=True)[:3] if likeness(other)[0] >= 0.5]
    return f"there is no index {code}" + (f"; did you mean {' or '.join(nearest)}?" if nearest else "")
