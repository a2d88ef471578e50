"""The package's public names, found by walking its exports, in the groups of the reference."""

import dataclasses
import inspect
import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import hawkery as hk

# The title of each part of the reference, by the private package or the public module that holds
# its names. Any other public module gets a part of its own, and any other name goes under "Other".
GROUPS = {
    "Events": ("_reading", "_events"),
    "Models": ("_model",),
    "Kernels": ("_kernels",),
    "Baselines": ("_baselines",),
    "Links and modulations": ("_modulation",),
    "Fitting": ("_fitting", "_spec", "_selecting", "priors"),
    "Checks": ("_checking", "_scoring"),
    "Forecasts": ("_simulating",),
    "Stores": ("_storing",),
    "Live events": ("_live",),
    "Marks": ("marks", "productivity"),
    "ETAS": ("etas",),
    "Space": ("space",),
    "Plots": ("plot",),
    "Errors and warnings": ("errors",),
}
RECORDS = "Small results"
# Users get these from calls, as they do any class whose summary says which call it is from.
NOT_MADE = {"Completeness", "Kernel", "MarkLaw", "Observation", "Productivity", "Store", "Tracker"}
NOT_MADE |= {"Background", "Prior", "Spread"}


class Name(NamedTuple):
    """A public name, without ``hawkery.``, with its object and the members that are listed."""

    name: str
    value: Any
    members: tuple[str, ...] = ()


def attributes(value: Any) -> set[str]:
    """The public attributes of a class or an object."""
    names = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
    return {name for name in names if not name.startswith("_")}


def is_made_by_users(kind: type) -> bool:
    """Whether a class's constructor is public."""
    is_result = re.search(r"\b(from|What) `", summary(kind.__doc__ or ""))
    return not (is_result or kind.__name__ in NOT_MADE or issubclass(kind, BaseException))


def summary(docstring: str) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join(docstring.split("\n\n")[0].split())


def member_docstring(kind: type, name: str) -> str:
    """A member's docstring, or else its entry in that of its class; empty if it has neither."""
    for base in kind.__mro__:
        member = vars(base).get(name)
        is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
        if is_code and member.__doc__:
            return inspect.cleandoc(member.__doc__)
        text = inspect.cleandoc(base.__doc__ or "")
        if entry := re.search(rf"^    {name}: (.*(\n {{8}}.*)*)", text, re.MULTILINE):
            return " ".join(entry[1].split())
    return ""


def _exports(module: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name in module.__all__:
        yield prefix + name, (value := getattr(module, name))
        if inspect.ismodule(value):
            yield from _exports(value, f"{prefix}{name}.")


def _members(value: Any, classes: list[type]) -> tuple[str, ...]:
    """Those that a class inherits from a public class are listed there."""
    if not inspect.isclass(value) or issubclass(value, BaseException):
        return ()
    inherited = [attributes(base) for base in value.__mro__[1:] if base in [*classes, Mapping]]
    return tuple(sorted(attributes(value).difference(*inherited)))


def _records(names: list[Name], classes: list[type]) -> Iterator[Name]:
    """The dataclasses that public calls return, and that are not exported themselves."""
    found: dict[str, type] = {}
    for _, value, members in names:
        for member in [value, *(getattr(value, name, None) for name in members)]:
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if not inspect.isfunction(function):
                continue
            returned = function.__annotations__.get("return")
            for kind in (returned, *getattr(returned, "__args__", ())):
                if isinstance(kind, str):
                    words = re.findall(r"\w+", kind)
                    known = (function.__globals__.get(word) for word in words)
                    kind = next(filter(dataclasses.is_dataclass, known), None)
                if inspect.isclass(kind) and dataclasses.is_dataclass(kind) and kind not in classes:
                    found[kind.__name__] = kind
    # This one is named only in a hint that is not evaluated.
    from hawkery._scoring.stored import Scored

    for name, kind in sorted((found | {"Scored": Scored}).items()):
        yield Name(name, kind, _members(kind, classes))


@cache
def groups() -> dict[str, list[Name]]:
    """Every public name, by the title of its part of the reference."""
    exports = dict(_exports(hk))
    classes = [value for value in exports.values() if inspect.isclass(value)]
    homes = {name: home for home, names in hk._HOMES.items() for name in names}
    titles = {home: title for title, packages in GROUPS.items() for home in packages}
    found: dict[str, list[Name]] = {title: [] for title in GROUPS}
    for name, value in exports.items():
        home = homes.get(name, name).partition(".")[0]
        title = titles.get(home, home.title() if inspect.ismodule(exports.get(home)) else "Other")
        found.setdefault(title, []).append(Name(name, value, _members(value, classes)))
    for names in found.values():
        # A module leads its names, and its functions lead its classes.
        names.sort(key=lambda each: (_module_of(each), _rank(each.value), each.name))
    found[RECORDS] = list(_records([name for each in found.values() for name in each], classes))
    return {title: names for title, names in found.items() if names}


def _module_of(entry: Name) -> str:
    return entry.name if inspect.ismodule(entry.value) else entry.name.rpartition(".")[0]


def _rank(value: Any) -> int:
    return 0 if inspect.ismodule(value) else 1 if inspect.isfunction(value) else 2
