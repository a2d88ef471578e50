"""Plots hold the right numbers, and pages keep labels as text."""

import base64
import io
import json
import re
import subprocess
import sys
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import hawkery as hk
from hawkery._command import main

NAMES = ["<script>alert(1)</script>", "_$\\frac{$ 地震\x07"]
CLOCK = {"unit": "min", "origin": "2024-07-01 09:00", "timezone": "Asia/Tokyo"}
BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))
PAIR = hk.Model(
    [0.4, 0.3], [[0.4, 0.05], [0.25, 0.3]], hk.Exponential(2.0), type_names=NAMES, **CLOCK
)


@cache
def fitted():
    return hk.fit(PAIR.simulate(300.0, seed=1))


@pytest.fixture
def ax():
    return Figure().add_subplot()


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_the_intensity_is_the_models_and_shows_each_jump(ax):
    events = hk.Events([1, 2, 4], start=0, end=5)
    assert hk.plot.intensity(BASE, events, ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert_allclose(y, BASE.intensity(events, x)[:, 0])
    assert y.max() == pytest.approx(1.635335, abs=1e-5)
    assert_allclose(ax.lines[1].get_ydata(), 0.5)


def test_many_events_are_binned_and_none_is_lost(ax):
    events = BASE.simulate(50_000.0, seed=1)
    hk.plot.intensity(BASE, events, ax=ax)
    seen, mean = ax.lines[0].get_ydata(), ax.patches[0].get_data().values
    assert len(mean) <= 300 and seen.mean() * 50_000 == pytest.approx(len(events))
    assert mean.mean() * 50_000 == pytest.approx(BASE.residuals(events).expected[0])
    assert hk.plot.events(events, ax=ax).patches[1].get_data().values.sum() == len(events)
    typed = PAIR.simulate(5000.0, seed=1)
    assert_allclose(hk.plot.events(typed, ax=ax).images[0].get_array().sum(axis=1), typed.counts)


def test_dates_are_shown_in_the_events_zone(ax):
    hk.plot.intensity(fitted(), start="2024-07-01 10:00", end=120, ax=ax)
    assert ax.get_xlim()[0] == pytest.approx(dates.datestr2num("2024-07-01 01:00Z"), abs=1e-9)
    assert "10:30" in [tick.get_text() for tick in ax.get_xticklabels()]


def test_the_branching_has_children_in_rows(ax):
    hk.plot.branching(PAIR, ax=ax)
    assert_allclose(ax.images[0].get_array(), PAIR.branching)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("parent", "child")


@pytest.mark.parametrize(
    ("kernel", "scale"), [(hk.Gamma(2.0, 1.0), "linear"), (hk.PowerLaw(1.4, 0.01), "log")]
)
def test_heavy_tails_are_drawn_on_logarithmic_scales(ax, kernel, scale):
    x, y = hk.plot.kernel(hk.Model(1.0, 0.5, kernel), ax=ax).lines[0].get_data()
    assert ax.get_xscale() == ax.get_yscale() == scale
    assert_allclose(y, kernel.pdf(x))


def test_the_qq_band_is_that_of_order_statistics(ax):
    from scipy import stats

    residuals = BASE.residuals(BASE.simulate(60.0, seed=1))
    assert_allclose(hk.plot.qq(residuals, ax=ax).lines[1].get_ydata(), np.sort(residuals.gaps[0]))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    n = len(residuals)
    ranks = np.rint(stats.expon.cdf(x) * (n + 1))
    beyond = stats.beta.cdf(stats.expon.cdf(y), ranks, n + 1 - ranks)
    assert_allclose(np.minimum(beyond, 1 - beyond), 0.025, atol=0.004)


def test_the_cascade_is_the_largest_tree(ax):
    events = BASE.simulate(100.0, seed=1)
    roots = []
    for index, parent in enumerate(events.parents):
        roots.append(index if parent < 0 else roots[parent])
    root = np.bincount(roots).argmax()
    x = hk.plot.cascade(events, ax=ax).lines[0].get_xdata()
    assert_allclose(x + events.times[root], events.times[np.equal(roots, root)])


def test_the_likelihood_is_the_models(ax):
    fit = fitted()
    x, y = hk.plot.likelihood(fit, ("branching", NAMES[1], NAMES[0]), ax=ax).lines[0].get_data()
    branching = fit.model.branching.copy()
    branching[1, 0] = x[0]
    moved = hk.Model(fit.model.baseline, branching, fit.model.kernel, type_names=NAMES)
    assert y[0] == pytest.approx(moved.log_likelihood(fit.events) - fit.log_likelihood)
    assert -14 < y[0] < -7 and -0.2 < y.max() < 1e-3
    for wrong in ("branching", "speed", ("decay", 0)):
        with pytest.raises(hk.ParameterError):
            hk.plot.likelihood(fit, wrong, ax=ax)


def test_the_fan_ends_at_the_forecasts_mean_and_the_observed_count(ax):
    training, test = fitted().events.split(280)
    forecast = PAIR.forecast(training, 20, n_paths=100, seed=1)
    mean, seen = hk.plot.forecast(forecast, fitted().events, type=NAMES[1], ax=ax).lines[:2]
    assert mean.get_ydata()[-1] == pytest.approx(forecast.mean[1])
    assert seen.get_ydata()[-1] == test.counts[1]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_plots_that_no_report_holds_render_any_label():
    fit, figure = fitted(), Figure()
    axes = figure.subplots(3)
    parents, types = fit.model.parents(fit.events), fit.events.types
    crossed = np.flatnonzero((parents.likely >= 0) & (types[parents.likely] != types))
    hk.plot.cascade(parents, event=crossed[0], ax=axes[0])
    hk.plot.likelihood(fit, "decay", ("baseline", NAMES[1]), ax=axes[1])
    hk.plot.events(fit.events, ax=axes[2])
    figure.savefig(io.BytesIO(), format="svg")
    assert len(axes[0].get_legend().get_texts()) == 2


def test_the_report_is_self_contained_and_keeps_labels_as_text(tmp_path):
    check = fitted().check(n_samples=19)
    fitted().report(tmp_path / "report.html", check=check)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert NAMES[0] in page.text and check.verdict in page.text and "could not" not in page.text
    assert not any(tag in ("script", "link") or "href" in known for tag, known in page.tags)
    images = [known["src"] for _, known in page.tags if "src" in known]
    assert len(images) == 11
    drawn = [base64.b64decode(src.removeprefix("data:image/svg+xml;base64,")) for src in images]
    assert "_$\\frac{$ 地震" in "".join(ElementTree.fromstring(drawn[0]).itertext())
    with pytest.raises(hk.ParameterError, match="another model"):
        hk.fit(BASE.simulate(50.0, seed=1)).report(tmp_path / "other.html", check=check)


def test_a_fit_renders_in_notebooks():
    page = Page(fitted()._repr_html_())
    assert NAMES[0] in page.text and f"{fitted().log_likelihood:.4f}" in page.text
    assert "script" not in dict(page.tags)


def test_matplotlib_is_imported_late_and_its_absence_is_explained(tmp_path):
    script = """if True:
        import sys, hawkery as hk
        assert "matplotlib" not in sys.modules
        sys.modules["matplotlib"] = None
        fit = hk.fit(hk.Model(0.5, 0.5, hk.Exponential(2.0)).simulate(200.0, seed=1))
        fit.report(sys.argv[1], check=False)
        hk.plot.ks(fit)
    """
    path = tmp_path / "report.html"
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert re.search(r'has no plots(.|\n)*ImportError: .*pip install "\.\[plot\]"', done.stderr)
    assert "Log-likelihood" in path.read_text("utf-8")


def test_the_commands(tmp_path, capsys):
    data, other, model, page = (str(tmp_path / name) for name in ("a.csv", "b.csv", "m", "p.html"))
    BASE.simulate(300.0, seed=1).to_csv(data)
    hk.Model(2.0, 0.1, hk.Exponential(2.0)).simulate(300.0, seed=1).to_csv(other)
    assert main(["fit", data, "--save", model, "--report", page, "--samples", "19"]) == 0
    assert "from 19 simulations" in (tmp_path / "p.html").read_text("utf-8")
    for file, flags, rejected in (
        (other, [], True),
        (other, ["--refit"], False),
        (data, [], False),
    ):
        capsys.readouterr()
        assert main(["check", model, file, "--samples", "39", "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["rejected"] is rejected
    for flags in (["--report", data], ["--report", model, "--save", model], ["--samples", "19"]):
        assert main(["fit", data, *flags]) == 2
    assert main(["check", data, data]) == 2


def test_the_command_gives_next_steps_as_flags(tmp_path, capsys):
    data, model = str(tmp_path / "a.csv"), str(tmp_path / "m.json")
    hk.Model(0.3, 0.7, hk.Gamma(5.0, 0.1)).simulate(2000.0, seed=1).to_csv(data)
    BASE.save(model)
    assert main(["check", model, data, "--refit", "--samples", "0", "--json"]) == 0
    assert "--kernel gamma" in json.loads(capsys.readouterr().out)["next_steps"][0]
