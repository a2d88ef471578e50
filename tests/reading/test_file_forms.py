"""Every form of one small table gives the same events."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery import _core
from hawkery._reading import opening
from hawkery._time.spelling import Cells

CLEAN = "time,side,size\n0.5,buy,10\n1.25,sell,20\n1000.75,buy,30\n"
COLUMNS = {"time": [0.5, 1.25, 1000.75], "side": ["buy", "sell", "buy"], "size": [10, 20, 30]}
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
NAMED = {"time": "time", "type": "side", "mark": "size"}

pytestmark = pytest.mark.filterwarnings("error::hawkery.errors.HawkeryWarning")


def check(source, **options):
    events = hk.read(source, **(NAMED | options))
    assert events.times.tolist() == COLUMNS["time"]
    assert [events.type_names[code] for code in events.types] == COLUMNS["side"]
    assert next(iter(events.marks.values())).tolist() == COLUMNS["size"]
    return events


TEXTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped digits": CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
    "quoted grouped digits": CLEAN.replace("1000.75", '"1,000.75"'),
    "aligned": "   time  side  size\n    0.5  buy     10\n   1.25  sell    20 \n1000.75\tbuy  30",
    "aligned with a rule": "time side size\n---- ---- ----\n" + CLEAN[15:].replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": 'Trades, March 2024\n"Exported by the desk"\n\n' + CLEAN,
    "padded title": "Trades,,\nExported,2024-03-01,\n,,\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": "# it's a, b, c\n" + CLEAN.replace("1.25", '# 9,"x,1\n#9\n1.25') + "# end\n",
    "commented header": "# " + CLEAN.replace(",", " "),
    "units": CLEAN.replace("size\n", "size\n[s],,(lots)\n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "stray spaces and case": CLEAN.replace(",", " , ").replace("time", " TIME").replace("si", "Si"),
    "all quoted": "".join('"' + row.replace(",", '", "') + '"\n' for row in CLEAN.split()),
    "quoted separators": CLEAN.replace("\n", ',"a, ""b""\nc"\n'),
    "a quote inside a cell": CLEAN.replace("\n", ',5" pipe\n'),
    "trailing separators": CLEAN.replace("0\n", "0,\n"),
    "header repeated": CLEAN.replace("1.25", "time,side,size\n1.25"),
    "row numbers from R": '"time" "side" "size"\n"1" 0.5 "buy" 10\n"2" 1.25 "sell" 20\n'
    '"3" 1000.75 "buy" 30\n',
    "any order": "time,side,size\n1000.75,buy,30\n0.5,buy,10\n1.25,sell,20\n",
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lines with a comment": "// trades\n" + "\n".join(map(json.dumps, RECORDS)),
    "json array on one line": json.dumps(RECORDS),
    "code fence": f"```csv\n{CLEAN}```\n",
    "json array": json.dumps(RECORDS, indent=2),
    "json columns": json.dumps(COLUMNS),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(form):
    check(io.StringIO(TEXTS[form], newline=""))


@pytest.mark.parametrize("form", [form for form in TEXTS if "json" not in form])
def test_text_forms_in_tiny_blocks(form, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 7)
    check(io.StringIO(TEXTS[form], newline=""))


@pytest.mark.parametrize("separator", [",", "\t", ";", "   "])
@pytest.mark.parametrize("title", ["", "Trades of the day\n", "# trades\n"])
def test_no_header(separator, title):
    text = title + CLEAN[15:].replace(",", separator)
    check(io.StringIO(text), time=0, type=1, mark=2)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252", "cp850"],
)
def test_encodings_and_odd_names(encoding, tmp_path):
    path = tmp_path / "l'été [1] 2024.csv"
    path.write_bytes(CLEAN.replace("side", '"côté ""A"""').encode(encoding))
    check(path, type='Côté "A"')


def test_a_guessed_code_page_is_reported_if_labels_rest_on_it():
    data = "time,place\n1,Plzeň\n2,Brno\n".encode("cp1250")
    assert len(hk.read(io.BytesIO(data))) == 2
    with pytest.warns(hk.DataWarning, match="give its encoding"):
        hk.read(io.BytesIO(data), type="place")
    assert hk.read(io.BytesIO(data), type=1, encoding="cp1250").type_names == ("Brno", "Plzeň")


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", True)],
)
def test_compression(compress):
    check(io.BytesIO(compress(CLEAN.encode())))


def test_zip_parquet_and_arrow(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        archive.writestr("trades.csv", CLEAN)
    pyarrow.parquet.write_table(pa.table(COLUMNS), tmp_path / "b", row_group_size=2)
    pyarrow.feather.write_feather(pa.table(COLUMNS), tmp_path / "c")
    for name in "abc":
        check(tmp_path / name)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Trades"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    check(tmp_path / "one.xlsx")
    dated = book.create_sheet("dated")
    for row in [["when"], [pd.Timestamp("2024-03-01")], [pd.Timestamp("2024-03-01 00:00:01.5")]]:
        dated.append(row)
    book.save(tmp_path / "two.xlsx")
    with pytest.warns(hk.DataWarning, match="give sheet"):
        check(tmp_path / "two.xlsx")
    assert hk.read(tmp_path / "two.xlsx", sheet="dated").times.tolist() == [0, 1.5]


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    check("-")


def test_several_files(tmp_path):
    (tmp_path / "a.csv").write_text("time,side,size\n0.5,buy,10\n1.25,sell,20\n")
    (tmp_path / "b.csv").write_text("Size;Time;Side\n30;1000,75;buy\n")
    assert check(tmp_path / "*.csv").rows.tolist() == [0, 1, 2]
    assert hk.read(tmp_path / "*.csv", per_file=True, end="own").end.tolist() == [1.25, 1000.75]
    with pytest.warns(hk.DataWarning, match="per_file"):
        hk.read([tmp_path / "a.csv"] * 2)


@pytest.mark.parametrize(
    "frame",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS).astype({"side": "category", "size": "Int64", "time": "Float32"}),
        pd.DataFrame(COLUMNS).astype(object).set_index("time"),
        pd.DataFrame(COLUMNS).astype(str).assign(other=[{}, 1, "x"]),
        pl.DataFrame(COLUMNS).cast({"side": pl.Categorical, "time": pl.Decimal(8, 2)}),
        pl.LazyFrame(COLUMNS),
        pa.concat_tables([pa.table(COLUMNS)[:1], pa.table(COLUMNS)[1:]]),
    ],
)
def test_frames(frame):
    check(frame)


def test_one_column():
    for text in ("1.5\n2.25\n", "when\n1,5\n2,25\n", "1,5\n2,05\n", "[1.5, 2.25]"):
        assert hk.read(io.StringIO(text)).times[0] == 1.5


def test_pairs_of_integers_may_be_decimals():
    with pytest.warns(hk.DataWarning, match="decimal comma"):
        hk.read(io.StringIO("12,5\n13,7\n"), time=0)
    assert hk.read(io.StringIO("12,5\n13,7\n"), decimal=",").times.tolist() == [12.5, 13.7]


def test_json_lines_of_arrays():
    check(
        io.StringIO("\n".join(json.dumps([*row.values()]) for row in RECORDS)),
        time=0,
        type=1,
        mark=2,
    )


def test_nested_json_keys():
    text = '{"at": {"ns": 1700000000000000001}}\n{"at": {"ns": 1700000000000000002}}\n'
    events = hk.read(io.StringIO(text), time="at.ns", time_format="unix_ns")
    assert events.times.tolist() == [0, 1e-9]


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_to_frame_reads_back(backend):
    check(check(COLUMNS).to_frame(backend), type="type")


def test_exported_labels_are_not_formulas():
    file = io.StringIO()
    labels = ["=1+1", "@SUM(A1)", "-1", " +cmd", "a;=b"]
    hk.Events(range(5), labels, marks={"=m": range(5)}).to_csv(file)
    frame = pd.read_csv(io.StringIO(file.getvalue()))
    assert frame["type"].tolist() == ["'=1+1", "'@SUM(A1)", "-1", "' +cmd", "a;=b"]
    assert list(frame) == ["time", "type", "'=m"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.floats(-1e9, 1e9),
            st.text('ab ,;\t"\n#é', max_size=5).map(lambda text: f"x{text}{text.encode().hex()}y"),
        ),
        min_size=1,
        max_size=20,
    )
)
def test_exported_csv_reads_back_exactly(rows):
    events = hk.Events(*zip(*rows, strict=True))
    file = io.StringIO()
    events.to_csv(file)
    again = hk.read(io.StringIO(file.getvalue()), time="time", type="type")
    assert np.array_equal(again.times, events.times)
    assert (again.type_names, again.types.tolist()) == (events.type_names, events.types.tolist())


def test_numbers_are_rounded_as_python_rounds_them():
    random = np.random.default_rng(0)
    digits = random.integers(0, 10 ** random.integers(1, 18, (5000, 2))).tolist()
    texts = [text for a, b in digits for text in (f"{a}", f"{a}.{b:04}", f"-{a}.{b}e-3")]
    for mark in ".,":
        cells = Cells.of([text.replace(".", mark) for text in texts])
        assert _core.parse_numbers(cells, mark == ",").tolist() == list(map(float, texts))
