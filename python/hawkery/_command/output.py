"""What subcommands print."""

import argparse
import json
import math
import os
import re
import shlex
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ParameterError

# An option as Python's messages spell it: with a value, or after a word that recommends it.
# Quoted text comes first, so that the user's own words are passed over.
_OPTION = re.compile(
    r"""(?<![\w=])(?:'[^']*'|"[^"]*")"""
    r"""|\b(?P<name>[a-z_]+)=(?P<value>'[^']*'|"[^"]*"|True|\[\]|[\d.]+\b)"""
    r"""|(?:(?<=[Gg]ive )|(?<=raise )|(?<=change ))(?P<bare>[a-z_]+)\b(?!=)"""
)


def tell(kind: str, message: str) -> None:
    """One line on standard error. Control characters from a file never reach the terminal."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(f"hawkery: {kind}: {text}", file=sys.stderr)


def with_flags(message: str, arguments: argparse.Namespace) -> str:
    """A message with options spelled as flags: ``on_bad='drop'`` as ``--on-bad drop``."""

    def respell(match: re.Match[str]) -> str:
        name, value = match["name"] or match["bare"], match["value"]
        if name not in vars(arguments):
            return match[0]
        flag = "--" + name.replace("_", "-")
        if value in (None, "True"):
            return flag
        is_wrapped = value[0] in "'\"["
        return f"{flag} {shlex.quote(value[1:-1] if is_wrapped else value)}"

    message = message.replace("infinite edges; in Python, extend=True", "fit --baseline-extend")
    message = message.replace("modulation=hawkery.LastEvent()", "--modulation last-event")
    return _OPTION.sub(respell, message)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Mapping[str, Any]) -> None:
    """One object of strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(result), allow_nan=False))


def check_output(path: str | None, flag: str, inputs: list[str]) -> None:
    """Refuse, before any long work, a path that cannot be written or that is one of the inputs."""
    if path is None:
        return
    if not path or os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise ParameterError(f"{flag} is {path!r}; it must name a file in a folder that exists")
    if os.path.isfile(path):
        import glob

        sources = (found for name in inputs for found in [name, *glob.glob(name)])
        if any(os.path.exists(source) and os.path.samefile(source, path) for source in sources):
            raise ParameterError(f"{flag} is {path!r}, which is an input; choose another path")
