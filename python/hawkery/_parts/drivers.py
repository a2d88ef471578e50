"""Types that excite others, but whose own events are given and not scored."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._events.labels import Label, as_label, listing, positions
from ..errors import DataError, ParameterError
from .context import FitContext
from .parts import Part


class Drivers(Part):
    """The places of the drivers among a model's types. Users give and get their labels."""

    _role = "drivers"
    _kind = "given"

    def __init__(self, codes: Iterable[Any]) -> None:
        self._codes = tuple(sorted(set(codes)))

    @classmethod
    def of(cls, labels: Any, names: Sequence[Label]) -> Self | None:
        """From one label or several; None if there are none."""
        if labels is None:
            return None
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
        given = [as_label(label) for label in ([labels] if is_one else labels)]
        try:
            return cls(positions(given, names, "type")) if given else None
        except DataError as error:
            raise ParameterError(f"in drivers, {error}") from None

    def _labels(self) -> tuple[Label, ...]:
        names = self._layout.names if self._layout else None
        return tuple(code if names is None else names[code] for code in self._codes)

    def _among(self, types: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether each of these codes is a driver's."""
        return np.isin(types, self._codes)

    def _settings(self) -> dict[str, Any]:
        return {"codes": list(self._codes)}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        codes = np.asarray(settings.pop("codes"), np.float64)
        if codes.ndim != 1 or not ((codes >= 0) & (codes % 1 == 0)).all():
            raise ParameterError("the drivers' codes must be a list of places among the types")
        return cls(codes.astype(int).tolist(), **settings)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        number = int(fit.events.counts[list(self._codes)].sum())
        text = f"{listing(self._labels(), 6)}, whose {number:,} events are given and not scored"
        return [("Drivers", text)]

    def __repr__(self) -> str:
        return repr(list(self._labels()))
