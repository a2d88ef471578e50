import pytest

STRICT = {"test_conformance.py", "test_interface.py"}


def pytest_itemcollected(item):
    """Warnings are errors in these files, unless a test's own filter says otherwise."""
    if item.path.name in STRICT:
        item.add_marker(pytest.mark.filterwarnings("error"), append=False)
