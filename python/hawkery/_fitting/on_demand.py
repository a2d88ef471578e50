"""A mapping that makes its values when they are asked for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any


class OnDemand(Mapping[str, Any]):
    """`make(name)` for each of `names`, and then what is `known`.

    A masked model's values by pair fill a D by D array, which only those who ask should pay for.
    """

    def __init__(
        self, known: Mapping[str, Any], names: Sequence[str], make: Callable[[str], Any]
    ) -> None:
        self._made, self._make = dict(known), make
        self._names = dict.fromkeys([*names, *known])

    def __getitem__(self, name: str) -> Any:
        if name in self._names and name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))
