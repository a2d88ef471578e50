"""Old names of modules, kept because stored pickles use them.

A pickle names the module of each of its classes. When such a module moves, add it here.
"""

import importlib
import sys
from types import ModuleType

MOVED = {
    "_checking.parents": "_scoring.parents",
    "_checking.residuals": "_scoring.residuals",
    "_checking.statistics": "_scoring.statistics",
    "_fitting.solver": "_spec.solver",
    "_model.layout": "_parts.layout",
    "_model.parts": "_parts.parts",
    "_model.scoring": "_scoring.likelihood",
    "_storing.results": "_scoring.stored",
    "etas._omori": "_kernels.omori",
}


class _Alias(ModuleType):
    """Stands for a module, which it imports on first use."""

    def __getattr__(self, name: str) -> object:
        # Tools that search every loaded module ask for such names as `__file__`.
        if name.startswith("__"):
            raise AttributeError(name)
        home = MOVED[self.__name__.removeprefix("hawkery.")]
        return getattr(importlib.import_module(f"hawkery.{home}"), name)


sys.modules.update({f"hawkery.{old}": _Alias(f"hawkery.{old}") for old in MOVED})
