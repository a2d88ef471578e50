"""The flags that choose a spread and a background."""

import argparse
from typing import Any

import numpy as np

from .. import space
from ..errors import ParameterError, ReadError

SPREADS: dict[str, type[space.Spread]] = {"gaussian": space.Gaussian, "power-law": space.PowerLaw}
_OWNERS = {"spread_sigma": "gaussian", "spread_scale": "power-law", "spread_exponent": "power-law"}
_SCALING = ("spread_growth", "spread_reference", "spread_mark")
_SMOOTHING = ("neighbours", "min_bandwidth")
_BACKGROUND = ("background", "raster", "raster_box", *_SMOOTHING)
_ETAS = ("D", "q", "gamma")


def _or_auto(kind: type) -> Any:
    def number(text: str) -> Any:
        return text if text == "auto" else kind(text)

    return number


def _add_background_arguments(add: Any) -> None:
    add(
        "--background",
        choices=["smoothed", "uniform", "raster"],
        help="where events with no parent fall (default: smoothed from the declustered events)",
    )
    add("--neighbours", type=_or_auto(int), metavar="N", help="to smooth by, or auto (default: 5)")
    add(
        "--min-bandwidth", type=_or_auto(float), metavar="X", help="the least to smooth by, or auto"
    )
    add("--raster", metavar="PATH", help="a CSV or .npy grid of densities, with the top row first")
    box = ("X0", "X1", "Y0", "Y1")
    add("--raster-box", type=float, nargs=4, metavar=box, help="the outer edges of that grid")


def add_space_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of ``hawkery fit`` for a spread and a background."""
    add = parser.add_argument_group(
        "space", "With --spread, the places of the events are modelled too."
    ).add_argument
    add("--spread", choices=list(SPREADS), help="how children fall around their parent")
    number: dict[str, Any] = {"type": float, "metavar": "X"}
    for name, owner in _OWNERS.items():
        add(_flag(name), **number, help=f"of the spread {owner}")
    add("--spread-growth", **number, help="the rise of the log of its area with the mark")
    add("--spread-reference", **number, help="the mark that its other parameters are for")
    add("--spread-mark", metavar="COLUMN", help="the mark that scales it, among those of --mark")
    _add_background_arguments(add)


def add_etas_space_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of ``hawkery etas`` for space-time ETAS."""
    add = parser.add_argument_group(
        "space",
        "With --spatial, aftershocks fall at the distance r by (q - 1) / (pi s) (1 + r^2 / s)^-q,\n"
        "with s = D exp(gamma (m - reference)). Distances are in km if places are in degrees.",
    ).add_argument
    add("--spatial", action="store_true", help="model the places of the events too")
    for name in _ETAS:
        add(f"--{name}", type=float, metavar="X", help=f"fix {name}")
    _add_background_arguments(add)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse(arguments: argparse.Namespace, names: tuple[str, ...], needed: str) -> None:
    for name in names:
        if vars(arguments)[name] is not None:
            raise ParameterError(f"{_flag(name)} needs {needed}; give that too, or leave it out")


def space_parts(arguments: argparse.Namespace) -> dict[str, Any]:
    """The `spread` and `background` that the flags of ``hawkery fit`` describe."""
    for name, owner in _OWNERS.items():
        if arguments.spread != owner:
            _refuse(arguments, (name,), f"--spread {owner}")
    if arguments.spread is None:
        _refuse(arguments, (*_SCALING, *_BACKGROUND), "--spread")
        return {}
    values = {name.removeprefix("spread_"): vars(arguments)[name] for name in (*_OWNERS, *_SCALING)}
    spread = SPREADS[arguments.spread](**{k: v for k, v in values.items() if v is not None})
    return {"spread": spread, "background": _background(arguments)}


def etas_space_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `etas.fit` that the flags of ``hawkery etas`` describe."""
    if not arguments.spatial:
        _refuse(arguments, (*_ETAS, *_BACKGROUND), "--spatial")
        return {}
    fixed = {name: vars(arguments)[name] for name in _ETAS}
    return {"spatial": True, "background": _background(arguments), **fixed}


def _background(arguments: argparse.Namespace) -> space.Background:
    name = arguments.background or ("raster" if arguments.raster else "smoothed")
    if name != "smoothed":
        _refuse(arguments, _SMOOTHING, "--background smoothed")
    if name != "raster":
        _refuse(arguments, ("raster", "raster_box"), "--background raster")
    if name == "uniform":
        return space.Uniform()
    if name == "smoothed":
        given = {key: vars(arguments)[key] for key in _SMOOTHING}
        return space.Smoothed(**{k: v for k, v in given.items() if v is not None})
    if arguments.raster is None or arguments.raster_box is None:
        raise ParameterError("a raster needs both --raster PATH and --raster-box X0 X1 Y0 Y1")
    x0, x1, y0, y1 = arguments.raster_box
    return space.Raster(_read_grid(arguments.raster), (x0, x1), (y1, y0))


def _read_grid(path: str) -> Any:
    try:
        if path.lower().endswith(".npy"):
            return np.load(path)
        return np.loadtxt(path, delimiter=",", ndmin=2, encoding="utf-8-sig")
    except OSError as error:
        raise ReadError(f"{path} cannot be read: {error.strerror or 'it was not found'}") from None
    except (ValueError, EOFError) as error:
        raise ReadError(f"{path} is not a grid of numbers with no header: {error}") from None
