"""A source that is too large is refused with the remedy, and Ctrl-C stops a long read."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hawkery as hk
from hawkery._reading import archives

ROWS = b"1.5,buy\n" * (1 << 20)
CODECS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("events.csv", data)
    return file.getvalue()


def refusal(capped, path, options=""):
    end = capped(f"hk.read({str(path)!r}, {options})")
    assert (end.how, end.error) == ("raised", "ReadError"), end
    return end.message


VARIED = [b"%r" % time for time in np.random.default_rng(0).random(20_000).tolist()]


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        (b"time,side\n", b"1.5,buy\n", "expands more than 200 times"),
        (b"", b'{"time": 1}\n', "expands more than 200 times"),
        (b"\n".join([b"time", *VARIED, b""]), b"1.5\n", "cannot get; leave rows out"),
        (b",".join([b"[1", *VARIED]), b",1.5", "cannot get; write it as CSV"),
    ],
    ids=["csv", "json lines", "csv that begins well", "json"],
)
def test_ten_gigabytes_in_a_small_gzip(capped, tmp_path, head, row, message):
    path, rows = tmp_path / "events.gz", row * (1 << 20)
    path.write_bytes(gzip.compress(head) + gzip.compress(rows) * (10**10 // len(rows)))
    assert message in refusal(capped, path)


@pytest.mark.parametrize("pack", [*CODECS.values(), zipped, lambda it: zipped(gzip.compress(it))])
def test_every_codec_is_bounded(pack, monkeypatch, tmp_path):
    monkeypatch.setattr(archives, "FREE_BYTES", 1 << 16)
    monkeypatch.setattr(archives, "MOST_RATIO", 20)
    packed = pack(b"time,side\n" + ROWS[: 1 << 20])
    for read in (hk.read, lambda it: hk.Store.create(tmp_path / "store", it)):
        with pytest.raises(hk.ReadError, match=r"expands more than 20 times.*unpack it first"):
            read(io.BytesIO(packed))


def test_layers_of_compression_are_bounded():
    data = b"time\n1\n"
    for _ in range(5):
        data = gzip.compress(data)
    with pytest.raises(hk.ReadError, match="times over"):
        hk.read(io.BytesIO(data))


def test_more_rows_of_parquet_than_fit(capped, tmp_path):
    part = pa.table({"time": pa.DictionaryArray.from_arrays(np.zeros(10**7, np.int8), [1.5])})
    with pq.ParquetWriter(tmp_path / "events.parquet", part.schema) as writer:
        for _ in range(10):
            writer.write_table(part)
    assert "Store.create" in refusal(capped, tmp_path / "events.parquet")


def test_a_workbook_with_a_cell_in_its_far_corner(capped, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "time", 1, 2
    book.save(tmp_path / "events.xlsx")
    assert "far outside its table" in refusal(capped, tmp_path / "events.xlsx")


def test_an_array_whose_header_claims_terabytes(tmp_path):
    with open(tmp_path / "times.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**14,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(hk.ReadError, match="may be damaged"):
        hk.read(tmp_path / "times.npy")


@pytest.mark.parametrize(
    "rows",
    [b"01/02/2024,a\n# a comment\n", b"2024-05-06 10:00:01,120 INFO up\n"],
    ids=["order", "log"],
)
def test_ctrl_c_stops_the_threads(capped, tmp_path, rows):
    """Python waits for its threads, which would read either file for far longer than the cap."""
    path = tmp_path / "events.gz"
    path.write_bytes(gzip.compress(rows * 100_000) * 3000)
    end = capped(
        f"""
        import os, signal, threading
        from hawkery._reading import archives
        archives.FREE_BYTES, archives._check_whole = 10**12, lambda opener: None
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            hk.read({str(path)!r}, time=0)
        except KeyboardInterrupt:
            print("interrupted")
        """
    )
    assert (end.how, end.stdout.strip()) == ("finished", "interrupted")
