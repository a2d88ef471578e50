"""The model behind a fit to coarsely timed events.

Rounding biases a fit, so simulations from the estimate, rounded once more, are less like the events
than they should be. Indirect inference looks instead for the model whose rounded simulations give
that estimate, here by Robbins and Monro's stochastic approximation.
"""

import numpy as np

from .._events.events import Events
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._spec.blueprint import SOURCES
from ..errors import HawkeryError
from .replicas import Replicas, refit

GAINS = [0.8] * 10 + [4 / (5 + k) for k in range(25)]


def is_coarse(events: Events) -> bool:
    """Whether over 2% of the events come within one step of the clock after another."""
    step = events.resolution
    return step is not None and bool(np.mean(np.abs(np.diff(events.times)) < 1.5 * step) > 0.02)


def unrounded(fit: Fit, seed: int) -> Model:
    """The model whose simulations, recorded and fitted as the events were, give the estimate."""
    model, blueprint = fit.model, fit.model._blueprint
    wanted, template = _values(model), blueprint.template()
    seeds = np.random.default_rng([seed, 1]).integers(2**63, size=len(GAINS)).tolist()
    for gain, sample_seed in zip(GAINS, seeds, strict=True):
        try:
            found = _values(
                refit(fit, Replicas(model, fit.events._in_memory()).draw(sample_seed)).model
            )
            moved = {k: _moved(v, found[k], wanted[k], gain) for k, v in _values(model).items()}
            weights = moved["weight"].reshape(-1, model._core.kernel.terms)
            weights /= weights.sum(axis=1, keepdims=True)
            model = model._wrap(blueprint, template.with_values(**moved).complete())
        except HawkeryError:
            continue  # A step out of the parameters' range, or a failed simulation, is not taken.
    return model


def _values(model: Model) -> dict[str, Floats]:
    return {source: model._core.values(source) for source in SOURCES}


def _moved(values: Floats, found: Floats, wanted: Floats, gain: float) -> Floats:
    """A step that brings `found` towards `wanted`: by a ratio, unless a sign may change."""
    ratios = np.clip(wanted / np.maximum(found, 1e-3 * np.abs(wanted) + 1e-300), 2 / 3, 1.5)
    shifts = np.clip(wanted - found, -0.4, 0.4)
    is_signed = (wanted < 0) | (found < 0) | (values < 0)
    return np.where(is_signed, values + gain * shifts, values * ratios**gain)
