"""Penalties and priors, which keep a model with many types from overfitting."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from .. import _core
from .._events.labels import as_label
from .._events.remarks import count
from .._parts.context import FitContext
from .._parts.layout import Layout, Slot, as_numbers, is_sparse, sparse_entries
from .._parts.parts import brief
from .._spec.blueprint import BRANCHING, Blueprint
from .._tables.frames import make_frame
from ..errors import ParameterError
from .fitting import Job, Regulariser
from .named_priors import Priors
from .strengths import Path, Tuning, default_split, held_out_sequences, path_of

__all__ = ["GammaPrior", "Penalty"]

Strength = float | Literal["auto"]
_FLAT = {"shape": 1.0, "rate": 0.0}


class GammaPrior(Regulariser):
    """Gamma priors, under which a fit finds the posterior mode (MAP).

    Each estimated value ``x`` adds ``(shape - 1) * log(x) - rate * x`` to the objective, as if
    ``shape - 1`` more events had been seen in ``rate`` more exposure. A shape above 1 therefore
    keeps the value above 0. The defaults are flat.

    Args:
        branching_shape: At least 1: a number, or a dense or sparse array indexed [child, parent].
            A sparse array leaves the default wherever it stores nothing.
        branching_rate: Likewise, and at least 0. It counts parent events.
        baseline_shape: At least 1: a number, an array or a mapping by type. For a baseline with
            several rates, an array may have one row of them for each type.
        baseline_rate: Likewise, and at least 0. It is a length of time, in the events' unit.
    """

    __module__ = "hawkery"

    def __init__(
        self,
        *,
        branching_shape: Any = 1.0,
        branching_rate: Any = 0.0,
        baseline_shape: Any = 1.0,
        baseline_rate: Any = 0.0,
    ) -> None:
        given = {
            "branching_shape": branching_shape,
            "branching_rate": branching_rate,
            "baseline_shape": baseline_shape,
            "baseline_rate": baseline_rate,
        }
        self._given = {name: _checked(name, value) for name, value in given.items()}

    @property
    def branching_shape(self) -> Any:
        """The shape of the prior on each edge."""
        return self._given["branching_shape"]

    @property
    def branching_rate(self) -> Any:
        """The rate of the prior on each edge."""
        return self._given["branching_rate"]

    @property
    def baseline_shape(self) -> Any:
        """The shape of the prior on each baseline."""
        return self._given["baseline_shape"]

    @property
    def baseline_rate(self) -> Any:
        """The rate of the prior on each baseline."""
        return self._given["baseline_rate"]

    def _settings(self) -> dict[str, Any]:
        return {k: v for k, v in self._given.items() if (_numbers(k, v) != _flat(k)).any()}

    def _compared(self) -> dict[str, Any]:
        return {
            name: (value.shape, *(part.tolist() for part in sparse_entries(value)))
            if is_sparse(value)
            else value.to_dict()
            if hasattr(value, "iloc")
            else value
            for name, value in self._settings().items()
        }

    def _is_active(self) -> bool:
        return bool(self._settings())

    def _to_core(self, layout: Layout, template: _core.Template) -> _core.Penalty:
        return Penalty(prior=self)._to_core(layout, template)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return Penalty(prior=self)._facts(fit)

    def _spread(self, name: str, layout: Layout, template: _core.Template) -> list[float]:
        """One number for all the values of a source, or one for each."""
        value = self._given[name]
        if isinstance(value, float):
            return [value]
        if is_sparse(value) and value.shape == (layout.n_types,) * 2:
            values = layout._look_up(*sparse_entries(value), _flat(name))
        elif name.startswith("branching"):
            values = layout.spread(value, Slot(name, BRANCHING.source, "pair"))
        else:
            width = len(template.values("baseline")) // layout.n_types
            columns = range(width) if np.ndim(value) > 1 else 0
            values = layout.spread(value, Slot(name, "baseline", "child", columns))
            values = np.broadcast_to(values.reshape(layout.n_types, -1), (layout.n_types, width))
        return list(np.nan_to_num(values, nan=_flat(name)).ravel().tolist())


def _flat(name: str) -> float:
    return _FLAT[name.partition("_")[2]]


def _numbers(name: str, value: Any) -> Any:
    if is_sparse(value):
        return sparse_entries(value)[1]
    return as_numbers(list(value.values()) if isinstance(value, Mapping) else value, name)


def _checked(name: str, value: Any) -> Any:
    """A private copy of one argument of a prior."""
    on_edges = name.startswith("branching")
    if isinstance(value, Mapping) and not on_edges:
        value = {as_label(label): item for label, item in value.items()}
    elif (is_sparse(value) and on_edges) or hasattr(value, "iloc"):
        value = value.copy()
    else:
        value = as_numbers(value, name)
        value = value if value.ndim else float(value)
    numbers, least = _numbers(name, value), _flat(name)
    if (bad := ~(np.isfinite(numbers) & (numbers >= least))).any():
        reason = ", since below that the posterior has no maximum" if least else ""
        raise ParameterError(
            f"{name} holds {numbers[bad][0]:g}; it must be finite and at least {least:g}{reason}"
        )
    return value


class Penalty(Regulariser):
    """Penalties on the branching matrix ``B``. The fit maximises::

        LL - l1 * sum(B) - l2 / 2 * sum(B**2) - nuclear * sum(singular values of B)

    A strength of ``"auto"`` is chosen by held-out likelihood, and the fit's `penalty` holds it.

    Args:
        l1: Makes weak edges exactly 0.
        l2: Shrinks the strongest edges most.
        nuclear: Favours a matrix of low rank, as when types form communities.
        prior: A `GammaPrior` or `Priors`, to apply as well.
        split: What ``"auto"`` holds out: the latest ``"time"``, or each ``"sequence"`` of a draw
            by the solver's seed. By default sequences, if there are 5 or more or they are endless.
        held_out: The share that it holds out.
    """

    __module__ = "hawkery"
    _prior: GammaPrior | Priors | None
    _split: str | None
    _held_out: float
    _path: Path | None = None

    def __init__(
        self,
        l1: Strength = 0.0,
        l2: Strength = 0.0,
        nuclear: Strength = 0.0,
        *,
        prior: GammaPrior | Priors | None = None,
        split: Literal["time", "sequence"] | None = None,
        held_out: float = 0.2,
    ) -> None:
        given = {"l1": l1, "l2": l2, "nuclear": nuclear}
        self._strengths = {name: _strength(name, value) for name, value in given.items()}
        if not isinstance(prior, GammaPrior | Priors | None):
            raise ParameterError(
                f"prior is {repr(prior)[:80]}; give a hawkery.GammaPrior or Priors"
            )
        if split not in ("time", "sequence", None):
            raise ParameterError(f"split is {split!r}; it must be 'time' or 'sequence'")
        if not (isinstance(held_out, Real) and 0 < float(held_out) < 1):
            raise ParameterError(f"held_out is {held_out!r}; it must be between 0 and 1")
        self._prior, self._split, self._held_out = prior, split, float(held_out)

    @property
    def l1(self) -> Any:
        """The strength on the sum of the branching."""
        return self._strengths["l1"]

    @property
    def l2(self) -> Any:
        """The strength on half the sum of its squares."""
        return self._strengths["l2"]

    @property
    def nuclear(self) -> Any:
        """The strength on the sum of its singular values."""
        return self._strengths["nuclear"]

    @property
    def prior(self) -> GammaPrior | Priors | None:
        """The priors, if there are any."""
        return self._prior

    def path(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """The strengths that ``"auto"`` tried, in order, as a data frame.

        The columns are ``l1``, ``l2``, ``nuclear``, ``held_out`` (the log-likelihood),
        ``n_edges`` and ``converged``; and where a `Basis` is learned, ``n_bases``,
        ``smoothness`` and ``ridge``.
        """
        if self._path is None:
            raise ParameterError(
                "this penalty has no path; fit with a strength of 'auto', and use fit.penalty"
            )
        return make_frame(self._path.columns, backend)

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_path": self._path})

    def _settings(self) -> dict[str, Any]:
        others: dict[str, Any] = {"prior": self._prior, "split": self._split}
        others |= {} if self._held_out == 0.2 else {"held_out": self._held_out}
        return {name: value for name, value in (self._strengths | others).items() if value}

    def _is_active(self) -> bool:
        return any(self._strengths.values()) or bool(self._prior and self._prior._is_active())

    def _open(self) -> tuple[str, ...]:
        return tuple(name for name, value in self._strengths.items() if value == "auto")

    def _for_job(self, job: Job, template: _core.Template) -> _core.Penalty:
        penalty, sequences = self._as_prior(job.blueprint, template), None
        if not self._open():
            return penalty
        if (self._split or default_split(job.events)) == "sequence":
            sequences = held_out_sequences(job.events, self._held_out, job.solver.seed or 0)
        return penalty.choosing(list(self._open())).holding_out(self._held_out, sequences)

    def _as_prior(self, blueprint: Blueprint, template: _core.Template) -> _core.Penalty:
        penalty = self._to_core(blueprint.layout, template)
        named = self._prior
        return named._added_to(penalty, blueprint) if isinstance(named, Priors) else penalty

    def _without_nuclear(self) -> Self:
        return self._replaced(_strengths=self._strengths | {"nuclear": 0.0})

    def _tuned(self, tuning: Tuning, job: Job) -> Self:
        if not (names := self._open()):
            return self
        split = self._split or default_split(job.events)
        path = path_of(tuning, names, split, job.blueprint.kernel._is_learned())
        chosen = {name: tuning.strengths[name] for name in names}
        return self._replaced(_strengths=self._strengths | chosen, _path=path)

    def _to_core(self, layout: Layout, template: _core.Template) -> _core.Penalty:
        def lists(source: str) -> tuple[list[float], list[float]]:
            prior = self._prior if isinstance(self._prior, GammaPrior) else GammaPrior()
            shapes, rates = (prior._spread(f"{source}_{k}", layout, template) for k in _FLAT)
            return shapes, rates

        numbers = {k: 0.0 if value == "auto" else value for k, value in self._strengths.items()}
        return _core.Penalty(**numbers, branching=lists("branching"), baseline=lists("baseline"))

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        facts, path = [], self._path
        shown = [k for k, v in self._strengths.items() if v or (path and k in path.names)]
        if text := ", ".join(f"{name} = {self._strengths[name]:.4g}" for name in shown):
            if path:
                tried = count(len(path.columns["held_out"]), "fit")
                text += f" ({' and '.join(path.names)} the best of {tried}, split by {path.split})"
            facts.append(("Penalty", text))
        if isinstance(self._prior, Priors):
            facts += self._prior._facts(fit)[:1]
        elif self._prior and (given := self._prior._settings()):
            values = (brief(v) if isinstance(v, float) else "as given" for v in given.values())
            pairs = (f"{k.replace('_', ' ')} {v}" for k, v in zip(given, values, strict=True))
            facts.append(("Gamma prior", ", ".join(pairs)))
        if self._is_active():
            facts.append(("Objective", f"{fit.objective:.4f}"))
        return facts

    def _cautions(self) -> list[str]:
        return self._path.cautions if self._path else []


def _strength(name: str, value: Any) -> Strength:
    if isinstance(value, str) and value == "auto":
        return "auto"
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    raise ParameterError(
        f"{name} is {repr(value)[:80]}; it must be a finite number that is not negative, or 'auto'"
    )
