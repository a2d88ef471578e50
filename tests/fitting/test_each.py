"""Each sequence is fitted as it would be alone."""

import _thread
import csv
import io
import json
import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hawkery as hk
from hawkery import productivity
from hawkery._command import main

TRUTH = hk.Model(
    [0.5, 0.3],
    [[0.4, 0.1], [0.2, 0.3]],
    hk.Exponential(2.0),
    mark_law=hk.marks.Exponential(2.0, minimum=1.0, mark="size"),
    type_names=["a", "b"],
)
EVENTS = TRUTH.simulate({"x": 300.0, "y": 150.0, "z": 400.0}, seed=1)
quietly = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")


def alone(events, label):
    return events.slice(sequences=[label])


@quietly
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": hk.Pareto(), "mask": np.eye(2)},
        {"kernel": hk.SumExponential(terms=2), "solver": hk.Solver(threads=1)},
        {"kernel": hk.Basis(2.0, bins=5, smoothness=0.1)},
        {"baseline": hk.Piecewise(3), "init": {"decay": 2.0}},
        {"baseline": hk.Covariates({"age": {"x": 0.0, "y": 1.0, "z": 2.0}}, coefficients=[0.3])},
        {"productivity": productivity.Power(), "mark_law": hk.marks.Exponential()},
        {"penalty": hk.Penalty(l1="auto")},
        {"penalty": hk.GammaPrior(branching_shape=2.0, branching_rate=3.0)},
    ],
    ids=lambda options: "-".join(options),
)
def test_each_fit_is_that_of_the_sequence_alone(options):
    fits = hk.fit_each(EVENTS, **options)
    assert list(fits) == ["x", "y", "z"] and not fits.failures
    for label, fit in fits.items():
        expected = hk.fit(alone(EVENTS, label), **options)
        assert fit.model == expected.model
        assert (str(fit), fit.passes) == (str(expected), expected.passes)
        assert_array_equal(fit.events.parents, expected.events.parents)
    assert len(fits.table("pyarrow")) == 3


def test_the_table_has_a_row_for_each_sequence_and_a_column_for_each_value():
    fits = pickle.loads(pickle.dumps(hk.fit_each(EVENTS)))
    table = fits.table("pandas").set_index("sequence")
    assert list(table) == [
        *("n_events", "converged", "log_likelihood", "aic", "spectral_radius"),
        *("baseline[a]", "baseline[b]"),
        *("branching[a, a]", "branching[a, b]", "branching[b, a]", "branching[b, b]"),
        *("decay", "cautions", "error"),
    ]
    for label, fit in fits.items():
        row = table.loc[label]
        assert (row.n_events, row.log_likelihood) == (len(fit.events), fit.log_likelihood)
        assert row["branching[b, a]"] == fit.model.branching[1, 0]
        assert (row.decay, row.cautions, row.error) == (fit.model.kernel.decay, "", "")


def test_a_failure_is_reported_and_stops_no_other():
    events = hk.Events(
        [*alone(EVENTS, "y").times, 3.0],
        ["a"] * len(alone(EVENTS, "y")) + ["b"],
        sequences=["good"] * len(alone(EVENTS, "y")) + ["orphan"],
        start=0,
        end={"empty": 9, "good": 150, "orphan": 9},
    )
    with pytest.warns(hk.DataWarning, match="No fit was made of 2 of 3 sequences"):
        fits = hk.fit_each(events, baseline={"b": 0})
    assert list(fits) == ["good"] and "empty" not in fits and "none of 2" in repr(fits)
    assert "no events" in fits.failures["empty"]
    assert "type 'b' at 3" in fits.failures["orphan"]
    with pytest.raises(KeyError, match="no events"):
        fits["empty"]
    table = fits.table("pandas").set_index("sequence")
    assert table.error.to_dict() == {"good": "", **fits.failures}
    assert list(table.index[table.decay.notna()]) == list(table.index[table.converged]) == ["good"]


@quietly
def test_a_short_sequence_has_the_clock_of_all_and_no_kernel_without_excitation():
    times = [1, 1, 2, 3, 4, 500, 100, 140, 175, 300]
    events = hk.Events(times, sequences=[0] * 6 + [1] * 3 + [2], start=0, end=1000)
    fits = hk.fit_each(events)
    assert fits[1].events.resolution == 1 and not fits[1].cautions
    assert fits.table("pandas").decay.isna().tolist() == [False, False, True]


def test_doubtful_fits_are_warned_of_once():
    with pytest.warns(hk.ConvergenceWarning, match="3 of 3 sequences") as caught:
        fits = hk.fit_each(EVENTS, init={"decay": 90.0}, solver=hk.Solver(max_iter=1))
    assert len(caught) == 1
    assert fits.table("pandas").cautions.str.contains("max_iter").all()
    with pytest.warns(hk.StabilityWarning, match="3 of 3 sequences"):
        hk.fit_each(EVENTS, hk.Exponential(2.0), branching=0.6, baseline=0.1)


def test_earlier_fits_start_later_ones():
    earlier = hk.fit_each(EVENTS.slice(0, 140, sequences=["x", "y"]))
    fresh, warm = hk.fit_each(EVENTS), hk.fit_each(EVENTS, init=earlier)
    assert warm["x"].log_likelihood == pytest.approx(fresh["x"].log_likelihood, abs=1e-4)
    assert warm["x"].passes < fresh["x"].passes and warm["z"].passes == fresh["z"].passes


def test_a_store_is_fitted_as_its_events(tmp_path):
    fits = hk.fit_each(hk.Store.create(tmp_path, EVENTS))
    assert fits["z"].model == hk.fit_each(EVENTS)["z"].model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "exponential"}, "kernel is"),
        ({"init": {"rate": 1.0}}, "init names"),
        ({"productivity": productivity.Power(mark="depth")}, "depth"),
        ({"penalty": 3}, "penalty is 3"),
    ],
)
def test_a_fault_in_the_arguments_is_raised(options, message):
    with pytest.raises(hk.HawkeryError, match=message):
        hk.fit_each(EVENTS, **options)


def test_ctrl_c_keeps_the_finished_fits():
    events = TRUTH.simulate(400.0, n_sequences=2000, seed=1)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    slow = hk.Solver(e_step="exact", restarts=5, threads=1)
    with pytest.raises(KeyboardInterrupt) as caught:
        timer.start()
        hk.fit_each(events, hk.Gamma(), solver=slow)
    timer.join()
    fits = caught.value.fits
    assert len(fits) + len(fits.failures) == 2000
    assert {"interrupted" in reason for reason in fits.failures.values()} == {True}
    assert all(fit.ending != "interrupted" for fit in fits.values())


def test_the_command_prints_a_table_or_json(tmp_path, capsys):
    events = EVENTS.slice(0, 150)
    events.to_csv(path := tmp_path / "events.csv")
    flags = "--time time --type type --sequence sequence --start 0 --end 150 --each"
    command, fits = ["fit", str(path), *flags.split()], hk.fit_each(events)
    expected = {label: pytest.approx(fit.log_likelihood) for label, fit in fits.items()}
    assert main(command) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert {row["sequence"]: float(row["log_likelihood"]) for row in rows} == expected
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert {fit["sequence"]: fit["log_likelihood"] for fit in printed["fits"]} == expected
    assert printed["failures"] == []
    assert main([*command, "--save", str(tmp_path / "model.json")]) == 2
    assert "--save is for one fit" in capsys.readouterr().err


def test_fits_that_could_not_all_be_kept_are_refused(capped):
    end = capped("""
        k = np.arange(20_000)
        hk.fit_each(hk.Events(k / 1000, k % 500, sequences=k // 2, start=0, end=20))
    """)
    assert (end.how, end.error) == ("raised", "DataError")
    assert "fewer sequences at a time" in end.message


def test_bins_that_no_window_reaches_are_warned_of():
    events = TRUTH.simulate(100.0, n_sequences=2, seed=1)
    with pytest.warns(hk.DataWarning, match="2 of 2 fits.*No window reaches 2 bins"):
        hk.fit_each(events, hk.Exponential(2.0), baseline=hk.Periodic(200.0, 4))
