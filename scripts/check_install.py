"""Install hawkery as a user would, in a new environment outside the checkout, and fit with it.

`wheel` and `sdist` take the file in dist/; `git` takes the last commit. The wheel is installed
and run with nothing on PATH but the environment itself, so with no compiler.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples" / "simulated_trades.csv"

CONTENTS = """
import sys
from importlib.metadata import files
from pathlib import Path
import hawkery._core

assert Path(hawkery.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), hawkery.__file__
missing = {"py.typed", "LICENSE-MIT", "LICENSE-APACHE"} - {file.name for file in files("hawkery")}
assert not missing, f"the distribution lacks {missing}"
"""

# The example's true parameters, with room for its sampling error.
FIT = """
import hawkery as hk
import numpy as np

fit = hk.fit(hk.read("simulated_trades.csv", time="time", type="side", unit="s"))
assert fit.converged, fit
np.testing.assert_allclose(fit.model.branching, [[0.45, 0.10], [0.20, 0.35]], atol=0.05)
np.testing.assert_allclose(fit.model.kernel.decay, 2.0, rtol=0.1)
print(fit.log_likelihood)
"""


def distribution(pattern: str) -> Path:
    found = list((ROOT / "dist").glob(pattern))
    if len(found) != 1:
        sys.exit(f"dist/ has {len(found)} files named {pattern}, not one; run `make wheel`")
    return found[0]


def pip_arguments(source: str) -> list[str]:
    if source == "git":
        return [f"git+{ROOT.as_uri()}"]
    if source == "sdist":
        return [str(distribution("hawkery-*.tar.gz"))]
    platform = "manylinux" if sys.platform == "linux" else ""
    return ["--only-binary=:all:", str(distribution(f"hawkery-*-abi3-{platform}*.whl"))]


def check(source: str, folder: Path) -> None:
    arguments = pip_arguments(source)
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    inherited = ("PYTHON", "PYO3_", "VIRTUAL_ENV")
    environment = {key: text for key, text in os.environ.items() if not key.startswith(inherited)}
    toolchain = [] if source == "wheel" else [environment["PATH"]]
    environment["PATH"] = os.pathsep.join([str(programs), *toolchain])

    def run(program: str, *words: str) -> str:
        command = [str(programs / program), *words]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    run("python", "-m", "pip", "install", "--disable-pip-version-check", *arguments)
    run("python", "-c", CONTENTS)
    print(f"{source}: installs and imports", flush=True)
    shutil.copy(EXAMPLE, folder)
    log_likelihood = float(run("python", "-c", FIT))
    printed = json.loads(
        run("hawkery", "fit", EXAMPLE.name, "--time", "time", "--type", "side", "--json")
    )
    if not (printed["converged"] and abs(printed["log_likelihood"] - log_likelihood) < 1e-6):
        sys.exit(f"{source}: Python found {log_likelihood}, but the command printed {printed}")
    print(f"{source}: fits the example, from Python and from the command", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", choices=["wheel", "sdist", "git"])
    for source in parser.parse_args().sources:
        with tempfile.TemporaryDirectory() as folder:
            check(source, Path(folder))


if __name__ == "__main__":
    main()
