"""The arguments of one `fit`, which can be made or written out as Python."""

import functools
import importlib
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

BASELINE_ASPECTS = ("day", "week", "year", "cycle", "trend")
"""Their baselines multiply."""
_NEED_EXCITATION = ("productivity", "link", "l1", "l2")


@dataclass(frozen=True)
class Call:
    """A call of one of the package's public names, such as ``"productivity.Power"``."""

    name: str
    arguments: tuple[Any, ...]
    keywords: tuple[tuple[str, Any], ...]

    def make(self) -> Any:
        """What the call returns."""
        function = operator.attrgetter(self.name)(importlib.import_module("hawkery"))
        return function(*self.arguments, **{name: _made(value) for name, value in self.keywords})

    def __repr__(self) -> str:
        shown = [*map(repr, self.arguments), *(f"{k}={v!r}" for k, v in self.keywords)]
        return f"hk.{self.name}({', '.join(shown)})"


def call(name: str, /, *arguments: Any, **keywords: Any) -> Call:
    """The `Call` of `name`, without the keywords that are None."""
    return Call(name, arguments, tuple((k, v) for k, v in keywords.items() if v is not None))


def _made(value: Any) -> Any:
    return value.make() if isinstance(value, Call) else value


@dataclass(frozen=True)
class Recipe:
    """A choice for each *aspect* that the model has. With no ``"kernel"``, nothing excites.

    An aspect is an argument of `fit`, one of the `BASELINE_ASPECTS`, or an argument of `Penalty`.
    """

    choices: tuple[tuple[str, Any], ...] = ()

    def get(self, aspect: str) -> Any:
        """The choice for `aspect`, or None."""
        return dict(self.choices).get(aspect)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With other choices. None drops an aspect, and those that mean nothing without it."""
        choices = {k: v for k, v in (dict(self.choices) | dict(changes)).items() if v is not None}
        if "kernel" not in choices:
            choices = {k: v for k, v in choices.items() if k not in _NEED_EXCITATION}
        return type(self)(tuple(sorted(choices.items())))

    def arguments(self) -> dict[str, Any]:
        """The keywords of `fit`."""
        return {
            name: functools.reduce(operator.mul, map(_made, factors))
            for name, factors in self._factors().items()
        }

    def source(self, events: str = "events") -> str:
        """The call of `fit`, where the package is ``hk``."""
        shown = [events]
        for name, factors in self._factors().items():
            product = " * ".join(map(repr, factors))
            shown.append(product if name == "kernel" else f"{name}={product}")
        return f"hk.fit({', '.join(shown)})"

    def _factors(self) -> dict[str, list[Any]]:
        """Each argument, as the factors of a product. The kernel is first."""
        choices = dict(self.choices)
        kernel, l1, l2, prior = (choices.pop(k, None) for k in ("kernel", "l1", "l2", "prior"))
        factors: dict[str, list[Any]] = {"kernel": [kernel]} if kernel else {"branching": [0]}
        if baselines := [choices.pop(name) for name in BASELINE_ASPECTS if name in choices]:
            factors["baseline"] = baselines
        factors |= {name: [choice] for name, choice in choices.items()}
        if l1 or l2 or prior:
            factors["penalty"] = [call("Penalty", l1=l1, l2=l2, prior=prior) if l1 or l2 else prior]
        return factors
