"""Which parts the subscriber has bought, as INDEXFEED_PARTS says."""

import re
from dataclasses import dataclass
from functools import cache

from indexfeed.model.parts import DAILY, PARTS


@dataclass(frozen=True)
class BoughtParts:
    by_family: dict[str, frozenset[str]]
    """Those under the empty name are of every other family."""

    @classmethod
    @cache
    def parse(cls, text: str) -> "BoughtParts":
        """Reads `close,divisor;DF:close,constituents`. A family's name holds up to the next name or semicolon."""
        found: dict[str, frozenset[str]] = {}
        for group in text.split(";"):
            family = ""
            for word in re.findall(r"[^\s,+:=]+(?:\s*[:=])?", group):
                if word[-1] in ":=":
                    if not re.fullmatch(r"[A-Z][A-Z0-9]|CSV", family := word[:-1].strip().upper()):
                        raise ValueError(f'"{word[:-1]}" is no family; expected two characters such as DF, or csv')
                    found.setdefault(family, frozenset())
                elif word.lower() in PARTS:
                    found[family] = found.get(family, frozenset()) | {word.lower()}
                else:
                    raise ValueError(f'"{word}" is no part; expected some of {",".join(PARTS)}')
        if empty := [family for family, parts in found.items() if parts.isdisjoint(DAILY)]:
            raise ValueError(f"{empty[0] or 'the list'} has no parts that come every evening: {','.join(DAILY)}")
        return cls(found)

    def of(self, *families: str) -> frozenset[str] | None:
        """Of the first of these families that is named. None if nothing is said of them."""
        return next((self.by_family[name] for name in (*map(str.upper, families), "") if name in self.by_family), None)


NOT_SAID = BoughtParts({})
