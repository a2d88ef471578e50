"""Baselines with a rate for each bin of time, and the bins that a fit never saw."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import listing
from .._events.remarks import count
from .._parts.context import FitContext
from .._parts.layout import Floats, Integers, Layout, Slot
from .._time.clock import Clock
from ..errors import warn
from .base import Varying, windows


class Stepped(Varying):
    """A baseline with one rate for each bin of time.

    A fit leaves 0 in the bins that no window reaches. That is no estimate, so each use of them
    gets a warning. A saved model keeps them as -0.0, which any reader can take for 0.
    """

    _count: int
    _unseen: Integers = np.empty(0, np.int64)
    _STATE: ClassVar[tuple[str, ...]] = ("_clock", "_unseen")

    @property
    def rates(self) -> Any:
        """The rate of each type in each bin; in a model, of shape (D, bins)."""
        return self._get("rates")

    def _slots(self) -> list[Slot]:
        return [Slot("rates", "baseline", "child", range(self._count), self._count)]

    def _numbered(self) -> _core.Baseline:
        """The core's form for one type, whose rate in each bin is that bin's number."""
        rates = {"rates": np.arange(self._count, dtype=np.float64)}
        part = self._replaced(_values=rates, _layout=None)
        return part._to_core(Layout((0,)), self._clock or Clock())

    def _unreached(self, events: Events) -> Integers:
        return _core.unobserved_bins(self._numbered(), *windows(events))

    def _for_events(self, events: Events) -> Self:
        given = np.atleast_1d(self._values.get("rates", np.nan))
        is_unset = np.isnan(given).any(axis=tuple(range(given.ndim - 1)))
        if not is_unset.any():
            return self
        bins = self._unreached(events)
        return self._replaced(_unseen=bins[np.broadcast_to(is_unset, self._count)[bins]])

    def _still_unseen(self) -> Integers:
        """Those that have not been given rates since, as an online fit gives them."""
        if not len(self._unseen) or "rates" not in self._values:
            return self._unseen[:0]
        rates = self._values["rates"].reshape(-1, self._count)
        return np.asarray(self._unseen[(rates[:, self._unseen] == 0).any(axis=0)])

    def _is_checked_at_each_use(self) -> bool:
        return bool(len(self._still_unseen()))

    def _name_bins(self, bins: Integers) -> str:
        labels = self._terms()
        shown = listing((labels[k] for k in bins), 3)
        return f"{count(len(bins), 'bin')} of the baseline ({shown})"

    def _cautions(self, fit: FitContext) -> list[str]:
        if len(bins := self._still_unseen()):
            bins = np.intersect1d(bins, self._unreached(fit.events))
        if not len(bins):
            return []
        return [
            f"No window reaches {self._name_bins(bins)}. The rate there is left at 0, in scores, "
            "simulations and forecasts too. Give their rates, with NaN for the others: 0 if "
            "nothing can happen then."
        ]

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        if not len(unseen := self._still_unseen()) or not len(starts):
            return
        numbered = self._numbered()
        if np.array_equal(starts, ends):
            used = np.intersect1d(unseen, _core.baseline_rates(numbered, 1, 0, starts).astype(int))
        else:
            used = np.setdiff1d(unseen, _core.unobserved_bins(numbered, starts, ends))
        if len(used):
            warn(
                f"These times fall in {self._name_bins(used)} that the fit never saw. The rate "
                "there is 0 for want of data, so the result is not to be trusted. Fit events "
                "that cover those times, or give their rates with Model.with_baseline."
            )

    def _flat(self, source: str, layout: Layout) -> Floats:
        # This clears the sign of a zero.
        return super()._flat(source, layout) + 0.0

    def _saved_values(self) -> Mapping[str, Floats]:
        rates, unseen = self._values["rates"].reshape(-1, self._count) + 0.0, self._still_unseen()
        rates[:, unseen] = np.where(rates[:, unseen] == 0, -0.0, rates[:, unseen])
        return {"rates": rates}

    def _from_saved_values(self, values: Mapping[str, Floats], layout: Layout) -> Self:
        rates = values["rates"].reshape(-1, self._count)
        unseen = np.flatnonzero((np.signbit(rates) & (rates == 0)).any(axis=0))
        return self._bound(values, layout)._replaced(_unseen=unseen)
