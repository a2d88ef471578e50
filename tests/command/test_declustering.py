"""--decluster-rows writes the rows of the source, each with the figures of its own event."""

import csv

import numpy as np
import pandas as pd
import pytest

import hawkery as hk
from hawkery._command import main

MODEL = hk.etas.model(mu=0.5, K=0.02, c=0.01, alpha=1.2, p=1.2, reference_magnitude=3.0)
PLACES = ['=HYPERLINK("x")', "Lorca, Spain", "-2+3", "two\nlines", "地震", "-007.50", ""]


@pytest.fixture
def rows():
    """A catalogue, newest first."""
    events = MODEL.simulate(300.0, seed=1)
    [sizes] = events.marks.values()
    return [
        [f"id{k}", f"{time:.6f}", f"{size:.2f}", PLACES[k % len(PLACES)]]
        for k, (time, size) in enumerate(zip(events.times, sizes, strict=True))
    ][::-1]


def write(path, rows, header=("@id", "time", "mag", "background")):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return str(path)


def decluster(folder, *words):
    out = ["--decluster-rows", str(folder / "out.csv"), "--save", str(folder / "model.json")]
    assert main([*words, *out]) == 0
    with open(folder / "out.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file)), hk.load(folder / "model.json")


def assert_each_row_has_its_chance(found, model, chance="hawkery_background"):
    """The rows that were fitted give the same figures when they are read from the output."""
    fitted = [row for row in found if row[chance]]
    fitted.sort(key=lambda row: float(row["time"]))
    columns = {name: [float(row[name]) for row in fitted] for name in ("time", "mag")}
    parents = model.parents(hk.Events(columns["time"], marks={"mag": columns["mag"]}))
    assert [float(row[chance]) for row in fitted] == pytest.approx(parents.background)
    assert [row["parent_row"] for row in fitted] == [
        fitted[parent]["row"] if parent >= 0 else "" for parent in parents.likely
    ]
    return fitted


def test_every_row_is_kept_and_text_stays_text(tmp_path, rows):
    source, drawn = write(tmp_path / "in.csv", rows), str(tmp_path / "drawn.csv")
    flags = ["--threshold", "3.2", "--seed", "4", "--decluster", drawn]
    found, model = decluster(tmp_path, "etas", source, *flags)
    guarded = {PLACES[0]: "'" + PLACES[0], "-2+3": "'-2+3"}
    assert [list(row.values())[:5] for row in found] == [
        [*cells[:3], guarded.get(cells[3], cells[3]), str(k)] for k, cells in enumerate(rows)
    ]
    assert next(iter(found[0])) == "'@id"
    assert all(bool(row["kept"]) == (float(row["mag"]) >= 3.2) for row in found)
    fitted = assert_each_row_has_its_chance(found, model)
    kept = [float(row["time"]) for row in fitted if row["kept"] == "1"]
    assert kept == pytest.approx(hk.read(drawn, time="time").times) and len(kept) < len(fitted)


@pytest.mark.parametrize("flags", [[], ["--where", "mag >= 3.1"], ["--on-bad", "drop"]])
@pytest.mark.parametrize("odd", [["", "", "", ""], ["short", "150.5", "3.5"], ["x", "", "3", "y"]])
def test_odd_rows_do_not_shift_the_figures(tmp_path, rows, flags, odd):
    plain = [[*cells[:3], "here"] for cells in rows]
    flags = [*flags, "--on-bad", "drop"] if odd[0] == "x" else flags
    source = write(tmp_path / "in.csv", [*plain[:20], odd, *plain[20:]])
    found, model = decluster(tmp_path, "etas", source, *flags)
    fitted = assert_each_row_has_its_chance(found, model)
    assert ("short" in [row["'@id"] for row in fitted]) == (odd[0] == "short")


def test_files_with_different_columns_are_joined(tmp_path, rows):
    first = write(tmp_path / "a.csv", rows[:50], ("id", "time", "mag", "place"))
    frame = pd.DataFrame([cells[1:3] for cells in rows[50:]], columns=["time", "mag"]).astype(float)
    frame.assign(depth=7).iloc[:, ::-1].to_parquet(second := str(tmp_path / "b.parquet"))
    found, model = decluster(tmp_path, "fit", first, second, "--time", "time")
    assert len(assert_each_row_has_its_chance(found, model, "background")) == len(rows)
    assert [row["depth"] for row in found] == [""] * 50 + ["7"] * (len(rows) - 50)


def test_events_outside_a_region_do_not_shift_the_figures(tmp_path, rows):
    placed = [[*cells[:3], k % 7 * 0.1 + 2 * (k % 5 == 0), k % 3] for k, cells in enumerate(rows)]
    source = write(tmp_path / "in.csv", placed, ("id", "time", "mag", "x", "y"))
    flags = ["--time", "time", "--location", "x", "y", "--box", "-1", "1", "-1", "3"]
    found, model = decluster(tmp_path, "fit", source, *flags)
    assert [bool(row["background"]) for row in found] == [k % 5 > 0 for k in range(len(rows))]
    assert_each_row_has_its_chance(found, model, "background")


def test_history_has_no_chance_but_can_be_a_parent(tmp_path):
    times = np.r_[0.999, hk.Model(1, 0.5, hk.Exponential(5.0)).simulate(200, seed=1).times + 1, 1]
    source = write(tmp_path / "in.csv", [[time] for time in times], ["time"])
    found, _ = decluster(tmp_path, "fit", source, "--start", "0.9995")
    assert (found[0]["background"], found[-1]["parent_row"]) == ("", "0")


def test_what_cannot_be_written_is_refused_before_the_fit(tmp_path, rows, capsys):
    source, out = write(tmp_path / "in.csv", rows), str(tmp_path / "out.csv")
    for words, reason in (
        (["etas", source, "--decluster-rows", source], "which is an input"),
        (["etas", source, "--decluster-rows", out, "--decluster", out], "its own path"),
        (["etas", "-", "--decluster-rows", out], "only once"),
        (["fit", source, "--each", "--decluster-rows", out], "one model"),
        (["fit", source, "--link", "relu", "--decluster-rows", out], "--link rules out"),
        (["fit", str(tmp_path), "--decluster-rows", out], "a store"),
    ):
        assert main(words) == 2
        assert reason in capsys.readouterr().err
