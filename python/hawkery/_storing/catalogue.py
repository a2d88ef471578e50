"""The part of a store's manifest that only Python reads: labels, the clock and remarks."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from .. import _core
from .._events.labels import Label, check_names
from .._events.remarks import Remarks
from .._time.clock import Clock
from ..errors import DataError, HawkeryError, ReadError


@dataclass(frozen=True)
class Catalogue:
    """What the codes and numbers of a store stand for."""

    type_names: tuple[Label, ...]
    sequence_names: tuple[Label, ...]
    clock: Clock
    remarks: Remarks

    def to_json(self) -> str:
        remarks = {name: value for name, value in vars(self.remarks).items() if name != "lacks"}
        data = vars(self) | {"clock": self.clock.to_data(), "remarks": remarks}
        try:
            return json.dumps(data, allow_nan=False)
        except ValueError:
            raise DataError("a label is infinite, which a store cannot hold; use text") from None

    @classmethod
    def of(cls, core: _core.Store) -> Self:
        """That of a whole store. Codes that have no name, as from Rust, are their own names."""
        try:
            data = json.loads(core.labels)
            return cls(
                _names(data.get("type_names", []), core.n_types, "type_names"),
                _names(data.get("sequence_names", []), core.n_sequences, "sequence_names"),
                Clock.from_data(data.get("clock")),
                _remarks(data.get("remarks", {})),
            )
        except (HawkeryError, ValueError, RecursionError) as error:
            raise ReadError(
                f"the labels in {core.path / 'manifest.json'} cannot be read: {error}"
            ) from None


def _names(names: Any, count: int, what: str) -> tuple[Label, ...]:
    is_plain = isinstance(names, list) and all(isinstance(label, Label) for label in names)
    if not is_plain or len(names) > count:
        raise DataError(f"{what} must be a list of at most {count:,} labels")
    return check_names([*names, *range(len(names), count)], what)


def _remarks(data: Any) -> Remarks:
    if isinstance(data, Mapping):
        rules, notes = (data.get("start"), data.get("end")), data.get("notes", [])
        step = data.get("jitter_step")
        if (
            all(rule in (None, "own", "shared") for rule in rules)
            and isinstance(notes, list)
            and all(isinstance(note, str) for note in notes)
            and (step is None or (isinstance(step, float) and 0 < step < math.inf))
        ):
            return Remarks(rules[0], rules[1], tuple(notes), bool(data.get("had_ties")), step)
    raise DataError("the remarks are not as hawkery writes them")
