"""The public interface of the package and of the command, as data.

Run with a release installed, this file writes that release's snapshot, which never changes:

    python tests/released/interface.py tests/released/interface_1.json
"""

import argparse
import inspect
import json
import sys
from pathlib import Path

import hawkery as hk
from hawkery._command import _parser

# Users get these from calls, so their constructors are not public.
NOT_MADE = {
    *("Bootstrap", "Check", "Fit", "Forecast", "Gain", "Observation", "Parents", "Residuals"),
    *("Completeness", "Kernel", "MarkLaw", "Productivity", "Store", "Tracker", "Fits"),
}
PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__", "_repr_html_")


def exported(module=hk, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        yield prefix + name, value
        if inspect.ismodule(value):
            yield from exported(value, f"{name}.")


def attributes(value):
    names = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
    return {name for name in names if not name.startswith("_")}


def arguments(function):
    """Each argument by name: its position, or how else it is passed; and then any default."""
    found = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    return {
        each.name: [
            place if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.description,
            *([] if each.default is each.empty else [repr(each.default)]),
        ]
        for place, each in enumerate(found)
    }


def package():
    public = dict(exported())
    for name, value in public.items():
        if not inspect.isclass(value):
            yield name, {"arguments": arguments(value)} if callable(value) else {}
            continue
        bases = [k for k, base in public.items() if base in value.__mro__[1:]]
        bases += [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
        is_made = not (value.__name__ in NOT_MADE or issubclass(value, Exception))
        yield name, {"bases": bases, **({"arguments": arguments(value)} if is_made else {})}
        if issubclass(value, Exception):
            continue
        for attribute in sorted(attributes(value) | {*PROTOCOLS} & {*dir(value)}):
            member = getattr(value, attribute, None)
            is_called = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{name}.{attribute}", {"arguments": arguments(member)} if is_called else {}


def command(parser, name="hawkery"):
    required = [each.dest for each in parser._actions if each.required]
    yield name, {"required": required}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, subcommand in action.choices.items():
                yield from command(subcommand, f"{name} {word}")
            continue
        entry = {"values": action.nargs, "default": repr(action.default)}
        entry["repeats"] = isinstance(action, argparse._AppendAction | argparse._ExtendAction)
        if action.choices:
            entry["choices"] = list(action.choices)
        for flag in action.option_strings or [action.metavar or action.dest]:
            yield f"{name} {flag}", entry


def snapshot():
    return dict(package()) | dict(command(_parser()))


def breaks(old, new):
    """What would stop a program written against the entry `old` from working with `new`."""
    if new is None:
        yield "it is gone"
        return
    if ("arguments" in old) != ("arguments" in new):
        yield "it changed between a method and a value"
    before, after = old.get("arguments", {}), new.get("arguments", {})
    for name, was in before.items():
        # An argument may gain a default.
        if after.get(name, [])[: len(was)] != was:
            yield f"the argument {name} was {was}, and is {after.get(name)}"
    for name in after.keys() - before.keys():
        if len(after[name]) == 1 and "variadic" not in str(after[name][0]):
            yield f"the new argument {name} has no default"
    for key in ("bases", "choices"):
        if key in new and (lost := set(old.get(key, ["any value"])) - set(new[key])):
            yield f"its {key} lack {sorted(lost)}"
    if needed := set(new.get("required", ())) - set(old.get("required", ())):
        yield f"it now requires {sorted(needed)}"
    for key in ("values", "default"):
        if old.get(key) != new.get(key):
            yield f"its {key} changed from {old.get(key)} to {new.get(key)}"
    if old.get("repeats") and not new["repeats"]:
        yield "it no longer repeats"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in snapshot().items())
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
