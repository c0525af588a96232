"""The readers as a model uses them: in small blocks, audited, and with axes."""

import contextlib
import datetime
import gzip
import io
import shutil
import zipfile
from functools import partial

import numpy as np
import polars as pl
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastgms import InputError, read_table
from fastgms.files import source
from fastgms.files.axes import Coordinate
from fastgms.files.budgets import ReadBudgets
from fastgms.files.formats import open_table
from fastgms.files.loading import load
from fastgms.files.table import ReadOptions
from tests.files.samples import SPELLINGS, saved, text


@pytest.mark.parametrize(
    "spelling",
    [
        "",
        *[
            "NA",
            "n/a",
            "NaN",
            "NULL",
            "None",
            "#N/A",
            "-",
            ".",
            "?",
            "-999",
            "#DIV/0!",
            "#NAME?",
            "#WERT!",
            "#NV",
            "Err:502",
        ],
    ],
)
def test_missing_values(read, spelling):
    content = text().replace("4000", spelling)
    assert read(content, na=("-999",))["café"] == [3, None, 5]


@pytest.mark.parametrize(
    ("late", "outcome"),
    [
        ("1.5,2", [1.5, 2]),
        ("NA,2", [None, 2]),
        ("1,", [1, None]),
        ("1", "line 50002 has 1 cells"),
        ("1,2,3", "line 50002 has 3 cells"),
        ("1,x", "line 50002: 'x'"),
        ('"1,234",2', "line 50002: '1,234'"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_surprise_after_many_whole_numbers(read, late, outcome, end):
    read = partial(read, budgets=ReadBudgets(block_bytes=20_001))
    content = end.join(["u,v", *["7,8"] * 50_000, late, *["7,8"] * 9000])
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read(content)
    else:
        found = read(content)
        assert ([found["u"][50_000], found["v"][50_000]], len(found["u"])) == (outcome, 59_001)


def test_a_column_that_starts_with_missing_values_takes_its_kind_from_later_rows(read):
    content = "pool,area,v\n" + "NA,NA,1\n" * 3000 + "good,2.5,1\n"
    found = read(content, budgets=ReadBudgets(block_bytes=4000))
    assert (found["pool"][-2:], found["area"][-2:]) == ([None, "good"], [None, 2.5])


@pytest.mark.parametrize("number", ["1", "$1"], ids=["quick", "careful"])
def test_the_text_na_can_be_a_level(read, number):
    content = f"k,v\nEU,{number}\nNA,{number}\n,NA\n"
    assert read(content)["k"] == ["EU", None, None]
    kept = read(content, not_na=("NA",))
    assert kept == {"k": ["EU", "NA", None], "v": [1, 1, None]}
    read(content, tell=(told := []).append)
    assert "not_na=('NA',) keeps it as a level" in told[-1].text


def test_a_spreadsheet_error_among_text(read):
    content, doubts = "k,v\na,1\n#REF!,2\n#wow!,3\na,4\n", []
    assert read(content, missing_allowed=True)["k"] == ["a", None, "#wow!", "a"]
    assert read(content, tell=doubts.append)["k"] == ["a", "#REF!", "#wow!", "a"]
    assert "'#REF!' as a level" in doubts[0].text


@pytest.mark.parametrize("failing", [False, True])
@pytest.mark.parametrize("form", ["csv", "npy", "write_parquet", "write_ipc", "write_ipc_stream"])
def test_no_temporary_file_is_open_or_mapped_when_it_is_deleted(
    tmp_path, monkeypatch, form, failing
):
    """Windows would refuse to delete it."""
    frame = pl.DataFrame({"1": np.arange(3000.0)})
    write = {"csv": frame.write_csv, "npy": lambda file: np.save(file, frame.to_numpy())}
    content = saved(write.get(form) or getattr(frame, form))
    process, rmtree, held = psutil.Process(), shutil.rmtree, []

    def checking(folder, **options):
        used = process.open_files() + getattr(process, "memory_maps", list)()
        held.append([entry.path for entry in used if entry.path.startswith(folder)])
        rmtree(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", checking)
    with (
        contextlib.suppress(InputError),
        source.Source(io.BytesIO(content), ReadBudgets(300)) as opened,
    ):
        table = open_table(opened, ReadOptions())
        blocks = table.blocks(dict.fromkeys(table.names, "number"))
        kept = [next(blocks)] if failing else list(blocks)
        if failing:
            raise InputError("with the reader half way")
    assert kept[0].frame.height
    assert held == [[]]


@pytest.mark.parametrize("size", [40, 300])
@pytest.mark.parametrize("spelling", ["NA", "NaN", "null", ""])
def test_missing_values_that_come_late_whatever_the_blocks(read, size, spelling):
    rows = [("NA" if i % 9 else "x^", f"{i}.5" if i % 230 < 229 else spelling) for i in range(240)]
    content, options = text(rows=[("site", "v"), *rows]), {"not_na": ("NA",), "header": True}
    found = read(content, budgets=ReadBudgets(size), **options)
    assert found["site"] == [row[0] for row in rows]
    assert found["v"] == [None if i == 229 else i + 0.5 for i in range(240)]


def test_written_times_keep_their_microseconds():
    moment = pl.Series([datetime.datetime(2020, 1, 1, microsecond=123456)])
    assert Coordinate(moment, pl.Series([60])).written()[0] == "2020-01-01T01:00:00.123456+01:00"


def test_limits_on_unpacking(read):
    read = partial(read, budgets=ReadBudgets(unpacked_allowance=10_000))
    with pytest.raises(InputError, match="unpack it first"):
        read(gzip.compress(b"1,5\n" * 100_000))
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 1_000_000)
    with pytest.raises(InputError, match="unpack it first"):
        read(file.getvalue())


PIECES = [
    *',,;\t |"\n\n\n\r.-#%(\0\x1f',
    "1",
    "2",
    "0",
    "1,234",
    "NA",
    "a",
    "b",
    "é",
    "1e999",
    "sep=",
]
PIECES += ["2020-01-02", "3/4/21", " 10:30", "Total", "true", "²", "9" * 30]
soup = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)


@st.composite
def damaged(draw):
    content = SPELLINGS[draw(st.sampled_from(sorted(SPELLINGS)))]
    raw = content if isinstance(content, bytes) else content.encode()
    at = draw(st.integers(0, len(raw)))
    return raw[:at] + draw(st.binary(max_size=3)) + raw[at + draw(st.integers(0, 3)) :]


@pytest.mark.slow
@settings(max_examples=10 * settings().max_examples)
@given(
    st.binary(max_size=80) | soup | soup | damaged(), st.sampled_from(["either", "number", "axis"])
)
def test_any_bytes_give_a_table_or_an_input_error(tmp_path_factory, content, kind):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    try:
        with source.Source(str(path)) as opened:
            table = open_table(opened, ReadOptions())
            (frame, places), _ = load(table, dict.fromkeys(table.names, kind), "drop")
    except InputError:
        return
    assert frame.shape == (len(places), len(table.names))
    assert (np.diff(places) > 0).all()


@given(soup | damaged())
@pytest.mark.filterwarnings("ignore::fastgms.FileWarning")
def test_read_table_gives_a_frame_or_a_coded_error(content):
    try:
        found = read_table(io.BytesIO(content.encode() if isinstance(content, str) else content))
    except InputError as error:
        found = error
    assert found.code if isinstance(found, InputError) else found.height
