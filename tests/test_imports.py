"""The package's parts are imported on first use, so none may rely on another coming first."""

import pickle
import pkgutil
import subprocess
import sys

from interface import exported

import hawkery as hk

EACH_ALONE = """
import importlib, pkgutil, sys
import hawkery

sys.dont_write_bytecode = False
found = pkgutil.walk_packages(hawkery.__path__, "hawkery.")
names = [module.name for module in found if "__main__" not in module.name]
assert len(names) > 100
for name in names:
    for loaded in [key for key in sys.modules if key.startswith("hawkery") and "_core" not in key]:
        del sys.modules[loaded]
    importlib.import_module(name)
"""


def run(program, *arguments):
    return subprocess.check_output([sys.executable, "-c", program, *arguments], text=True).strip()


def test_any_module_can_be_the_first():
    """As it is when a pickle is loaded."""
    run(EACH_ALONE)


def test_a_saved_model_loads_in_a_new_process(tmp_path):
    model = hk.etas.model(mu=0.4, K=0.015, c=0.01, alpha=1.5, p=1.2, reference_magnitude=3, b=1)
    model.save(path := tmp_path / "model.json")
    assert run("import hawkery, sys; print(repr(hawkery.load(sys.argv[1])))", path) == repr(model)


def test_importing_loads_no_heavy_library():
    program = "from hawkery import *; import sys; print(*sys.modules)"
    assert not {"scipy", "pyarrow", "matplotlib", "pandas", "dask"} & set(run(program).split())


def test_every_module_without_an_underscore_is_public():
    names = {module.name for module in pkgutil.iter_modules(hk.__path__)}
    assert {name for name in names if not name.startswith("_")} <= set(hk.__all__)


def test_public_classes_are_pickled_under_their_public_names():
    for name, value in exported():
        if isinstance(value, type):
            assert "._" not in value.__module__, f"give {name} the __module__ of its public home"
            assert pickle.loads(pickle.dumps(value)) is value
