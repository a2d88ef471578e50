"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from pages import PAGES, ROOT, blocks, prose, run_python

from hawkery._command import _parser, main

OUTPUTS = {
    "--save",
    "--save-draws",
    "--save-edges",
    "--output",
    "--report",
    "--paths",
    "--decluster",
    "--decluster-rows",
    "--checkpoint",
    "--grid",
    "--csep",
}
FILE = re.compile(r".*\.(csv|tsv|json|parquet|store|xlsx|gz)|/.*|-")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def commands(page):
    """The arguments of each line of a shell block that calls hawkery."""
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^hawkery .*", text, re.MULTILINE)
    return [shlex.split(line, comments=True)[1:] for line in lines]


def can_run(words):
    """Whether all the files that a command reads are here, and it needs no cluster."""
    inputs = [
        word for before, word in pairwise(words) if before not in OUTPUTS and FILE.fullmatch(word)
    ]
    absent = [name for name in inputs if not Path(name).exists()]
    assert not any(name.startswith("examples/") for name in absent), absent
    return not absent and "--scheduler" not in words


def anchors(page):
    """Those that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def says_what_it_prints(page, names):
    """The tutorial shows a summary, and the recipes promise results in their comments."""
    if page.name == "tutorial.md":
        [shown] = blocks(page, "text")
        shown, printed = (
            [float(figure) for figure in re.findall(r"\d+\.\d+", text)]
            for text in (shown, str(names["fit"]))
        )
        assert printed == pytest.approx(shown, rel=0.01)
    if page.name == "recipes.md":
        assert np.array_equal(names["fit"].model.branching > 0, names["links"] > 0)


@each([page for page in PAGES if blocks(page, "python") or commands(page)])
@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_examples_run(page, beside_examples):
    says_what_it_prints(page, run_python(page))
    for words in commands(page):
        if can_run(words):
            fewer = ["--samples", "19"] if "--report" in words or words[0] == "check" else []
            assert main(words + fewer) == 0, words
        else:
            _parser().parse_args(words)  # It exits at an unknown flag.


@each(PAGES)
def test_links_resolve(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    linked = {path for path, _ in links(ROOT / "README.md")}
    assert not set(ROOT.glob("docs/*.md")) - linked
