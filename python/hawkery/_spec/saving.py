"""Models as versioned JSON."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._events.labels import check_names
from .._parts.layout import Layout
from .._parts.saved import part_data, part_from, restored, stored
from .._time.clock import Clock
from ..errors import ParameterError, ReadError
from .blueprint import BRANCHING, Blueprint

FORMAT = "hawkery-model"
VERSION = 1
_ROLES = ("baseline", "kernel", "productivity", "mark_law")


def plain(value: Any) -> Any:
    """Data that strict JSON can hold: infinities and NaN become text that `float` reads."""
    if isinstance(value, np.ndarray | np.generic):
        is_finite = value.dtype.kind in "iubf" and np.isfinite(value).all()
        return value.tolist() if is_finite else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_data(blueprint: Blueprint) -> dict[str, Any]:
    """A complete blueprint as plain data."""
    layout = blueprint.layout
    data = {
        "format": FORMAT,
        "version": VERSION,
        "type_names": layout.names,
        "clock": blueprint.clock.to_data(),
    }
    if layout.keys is not None:
        data["edges"] = dict(zip(("children", "parents"), layout.pairs, strict=True))
    data["branching"] = stored(blueprint.branching, BRANCHING, layout)
    data |= {role: part_data(part, layout) for role, part in blueprint.parts.items()}
    return dict(plain(data))


def _edge_keys(edges: Mapping[str, Any], n_types: int) -> Any:
    codes = np.array([edges["children"], edges["parents"]], np.float64)
    keys = (codes[0] * n_types + codes[1]).astype(np.int64)
    if not np.isin(codes, np.arange(n_types)).all() or (np.diff(keys) <= 0).any():
        raise ParameterError("the edges must be distinct pairs of types, by child and then parent")
    return keys


def from_data(data: Any) -> Blueprint:
    """The inverse of `to_data`, for this version and every earlier one."""
    if not isinstance(data, Mapping) or data.get("format") != FORMAT:
        raise ParameterError(f'it lacks "format": "{FORMAT}"; give a file written by Model.save')
    if type(version := data.get("version")) is not int or not 1 <= version <= VERSION:
        raise ParameterError(
            f"its format is version {version!r}, and this hawkery reads up to {VERSION}; upgrade"
        )
    known = {"format", "version", "type_names", "clock", "edges", "branching", *_ROLES}
    if unknown := [key for key in data if key not in known]:
        raise ParameterError(f"its entry {unknown[0]!r} is unknown; a newer hawkery may read it")
    try:
        names = check_names(data["type_names"], "type_names")
        if any(isinstance(name, float) and not math.isfinite(name) for name in names):
            raise ParameterError("type_names holds a number that is not finite; use text")
        layout = Layout(names, _edge_keys(data["edges"], len(names)) if "edges" in data else None)
        roles = [role for role in _ROLES if role in _ROLES[:2] or data.get(role) is not None]
        return Blueprint(
            layout,
            Clock.from_data(data.get("clock")),
            branching=restored(data["branching"], BRANCHING, layout),
            **{role: part_from(role, data[role], layout) for role in roles},
        )
    except KeyError as error:
        raise ParameterError(f"it lacks the entry {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise ParameterError(str(error)) from None


def _format(value: Any, indent: str = "") -> str:
    """JSON with a line for each entry of an object and for each row of a matrix."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{_format(key)}: {_format(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and len(value) > 1 and isinstance(value[0], list):
        return "[\n" + ",\n".join(inner + _format(row, inner) for row in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text so that the file holds all of it, or what it held before."""
    content = text.encode(errors="backslashreplace")
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            device.write(content)
        return
    target = os.path.realpath(path)
    draft = f"{target}.{os.urandom(4).hex()}.part"
    try:
        with open(draft, "xb") as file:
            if os.path.exists(target):
                os.chmod(draft, os.stat(target).st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(draft):
            os.remove(draft)


def write(path: str | os.PathLike[str], data: dict[str, Any]) -> None:
    """Write plain data as readable JSON."""
    write_atomically(path, _format(data) + "\n")


def read(path: str | os.PathLike[str]) -> Any:
    """The saved model in a file, which may also be what ``hawkery fit --json`` printed."""
    try:
        with open(path, "rb") as file:
            content = file.read()
    except OSError as error:
        raise ReadError(f"{os.fspath(path)} cannot be read: {error.strerror}") from error
    try:
        data = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ReadError(
            f"{os.fspath(path)} is not a saved model, as it is not JSON: {error}"
        ) from None
    return data["model"] if isinstance(data, dict) and "model" in data else data
