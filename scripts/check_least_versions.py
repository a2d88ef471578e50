"""Test the wheel in dist/ with the least version of each package that pyproject.toml allows.

One new environment has them all at their least. It then gets the newest of all but NumPy, as
when pip adds hawkery to an old environment: the others do not all say which NumPy they need.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from check_install import ROOT, pip_arguments

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
# What the tests need, which leaves out the linters.
COMPANIONS = [
    line for line in PROJECT["dependency-groups"]["dev"] if not re.search("~=|stubs", line)
]
# All that depends on how an outside package behaves.
TESTS = [
    "tests/checking/test_plots_and_report.py",
    "tests/cluster",
    "tests/events",
    "tests/reading",
    "tests/released",
    "tests/store/test_contents.py",
    # These cannot make their input. Arrow 18 wraps old dates as it writes INT96, though it reads
    # them rightly; and the last pandas for NumPy 2.0 cannot list dates in a zone from dateutil.
    "--deselect=tests/reading/test_typed_values.py::test_old_parquet[dates0]",
    "--deselect=tests/reading/test_typed_values.py::test_zones_are_kept[zone2-Europe/Paris]",
]
BRIEF = ["tests/reading/test_file_forms.py", "tests/released/test_released_pickles.py"]


def least_versions() -> dict[str, str]:
    """The lower bound of each requirement that has one, extras included."""
    project = PROJECT["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    bounds = (re.match(r"(.+?)>=([\d.]+)", line) for line in project["dependencies"] + extras)
    return {bound[1]: bound[2] for bound in bounds if bound}


def check(folder: Path) -> None:
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    inherited = ("PYTHON", "PYO3_", "VIRTUAL_ENV")
    environment = {key: text for key, text in os.environ.items() if not key.startswith(inherited)}

    def run(*words: str) -> None:
        if subprocess.run([python, "-m", *words], cwd=ROOT, env=environment).returncode:
            sys.exit(f"least versions: {' '.join(words)} failed")

    install = ("pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check")
    pins = {name: f"{name}=={version}" for name, version in least_versions().items()}
    run(*install, *pip_arguments("wheel"), *pins.values(), *COMPANIONS)
    run("pytest", "-q", "--disable-warnings", *TESTS)
    print(f"least versions: {', '.join(pins.values())} work", flush=True)
    numpy = pins.pop("numpy")
    run(*install, "--upgrade", numpy, *pins)
    run("pytest", "-q", *BRIEF)
    print(f"least versions: {numpy} works with the newest of the rest", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        check(Path(temporary))
