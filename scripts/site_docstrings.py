"""A Griffe extension that turns the package's docstrings into the site's Markdown."""

import inspect
import re
from typing import Any

import griffe

from public_names import RECORDS, groups, member_docstring


class Docstrings(griffe.Extension):
    """Links public names, and gives attributes the docstrings that only the running code has."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        names = [entry for title, each in groups().items() if title != RECORDS for entry in each]
        known = {entry.name for entry in names}
        known |= {f"{entry.name}.{member}" for entry in names for member in entry.members}
        # A bare lower-case word is more often an argument, such as `fit`, than the function.
        linked = {name for name in known if "." in name or not name.islower()}

        def link(code: re.Match[str]) -> str:
            name = code[1].removeprefix("hawkery.")
            is_linked = name in linked or (name in known and name != code[1])
            return f"[{code[0]}][hawkery.{name}]" if is_linked else code[0]

        for entry in names:
            found = pkg[entry.name]
            if found.is_function:
                # A default that is a private constant is shown as its value.
                for parameter in found.parameters:
                    if str(parameter.default).startswith("_"):
                        real = inspect.signature(entry.value).parameters[parameter.name]
                        parameter.default = repr(real.default)
            for name in entry.members:
                member = found.all_members[name]
                if not member.docstring:
                    text = member_docstring(entry.value, name)
                    member.docstring = griffe.Docstring(text, parent=member, parser="google")
            for each in (found, *(found.all_members[name] for name in entry.members)):
                if docstring := each.docstring:
                    text = docstring.value.replace("::\n", ":\n")
                    docstring.value = re.sub(r"(?<![`\[])`([\w.]+)`(?!`)", link, text)
