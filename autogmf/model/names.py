"""Names of variables and states, and finding them as people type them."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from autogmf.errors import InputError

# A string is a name and an integer a position: "1" is not 1.
Key = str | int

_MOST_LISTED = 8
_MOST_COMPARED = 20_000


class Names(Sequence[str]):
    """Distinct names in order. Unnamed things are "0", "1", ..., made only when asked for."""

    def __init__(self, count: int, names: Iterable[object] | None = None, what: str = "names"):
        self._count = int(count)
        # Where another library labelled things with integers, its users mean those labels.
        self.integers_are_labels = False
        self._names = None if names is None else tuple(str(name) for name in names)
        if self._names is None:
            return
        if len(self._names) != count:
            raise InputError(f"{what}: {len(self._names)} given, {count} needed")
        if len(set(self._names)) != count:
            raise InputError(f"{what}: {Counter(self._names).most_common(1)[0][0]!r} appears twice")

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, place: Any) -> Any:
        if self._names is not None:
            return self._names[place]
        chosen = range(self._count)[place]
        return tuple(map(str, chosen)) if isinstance(chosen, range) else str(chosen)

    def __iter__(self) -> Iterator[str]:
        return map(str, range(self._count)) if self._names is None else iter(self._names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, self[:_MOST_LISTED]))
        return f"({shown}{', ...' if self._count > _MOST_LISTED else ''})"

    def exact(self, key: object) -> int | None:
        """The place of a name spelt exactly, or of a position in range."""
        if isinstance(key, Integral) and not isinstance(key, bool):
            return int(key) if 0 <= int(key) < self._count else None
        if not isinstance(key, str):
            return None
        if self._names is not None:
            return self._places.get(key)
        numeral = key.isascii() and key.isdigit() and len(key) < 19 and str(int(key)) == key
        return self.exact(int(key)) if numeral else None

    def match(self, key: object) -> int | None:
        """Like `exact`, but case and surrounding spaces don't matter where that is unambiguous."""
        if isinstance(key, Integral) and not isinstance(key, bool):
            return self.exact(str(key) if self.integers_are_labels or int(key) < 0 else key)
        if isinstance(key, bool | np.bool_):
            named = self.match(str(key))
            return self.exact(str(int(key))) if named is None else named
        key = str(key)
        if (place := self.exact(key)) is not None:
            return place
        place = self.exact(key.strip())
        return self._folded.get(_folded(key)) if place is None else place

    def find(self, key: object, what: str) -> int:
        """Like `match`, with an error that suggests the nearest name."""
        place = self.match(key)
        if place is None:
            raise InputError(f"unknown {what.format(repr(key))}; {self.hint(key)}")
        return place

    def hint(self, key: object) -> str:
        if self._names is None or not isinstance(key, str):
            return f"the range is 0 to {self._count - 1}"
        nearest = self.nearest(key, 0.5)
        return f"expected one of {self!r}" if nearest is None else f"did you mean {nearest!r}?"

    def nearest(self, key: str, similarity: float) -> str | None:
        folded = {name[:200].casefold(): name for name in (self._names or ())[:_MOST_COMPARED]}
        close = difflib.get_close_matches(key.strip().casefold()[:200], folded, 1, similarity)
        return folded[close[0]] if close else None

    @property
    def are_given(self) -> bool:
        return self._names is not None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self)}

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        folded: dict[str, int | None] = {}
        for place, name in enumerate(self._names or ()):
            key = _folded(name)
            folded[key] = None if key in folded else place
        return folded


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold().removeprefix("+")


def reject_unknown(keys: Iterable[object], known: Iterable[str], what: str = "key") -> None:
    """Raise for the first key that is not spelt exactly as a known one."""
    names = Names(len(allowed := tuple(known)), allowed)
    for key in keys:
        if key not in allowed:
            raise InputError(f"unknown {what} {key!r}; {names.hint(str(key))}")
