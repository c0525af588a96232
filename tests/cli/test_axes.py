"""What --x holds: numbers, dates in many spellings, times with zones, or labels."""

import io
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from tests.files.samples import DAYS, HOURS, MONTHS

STEP = [8 * (i >= 12) + noise for i, noise in enumerate([0.1, -0.2, -0.1, 0.2, 0.15, -0.1] * 4)]


def table(cells, name="t", values=STEP):
    return f"{name},v\n" + "".join(f'"{c}",{v}\n' for c, v in zip(cells, values, strict=True))


def test_a_line_over_months_has_no_kink(run):
    content = table(
        [f"{m:%Y%m}" for m in MONTHS], values=[i + v % 8 % 1 / 2 for i, v in enumerate(STEP)]
    )
    assert run(content, "kinks --x t").result["knots"] == []


def test_the_century_is_told(run):
    content = table([f"15/{m.month:02}/{m.year - 1955}" for m in MONTHS])
    done = run(content, "changepoints --x t")
    assert done.result["locations"] == ["1965-07-15"]
    assert "read as 1964 to 1966; --century" in done.err
    assert run(content, "changepoints --x t --century 1800").result["locations"] == ["1865-07-15"]


@pytest.mark.parametrize(
    ("offsets", "location"),
    [
        (["+05:30"] * 24, "2020-02-29T00:00:00+05:30"),
        (["+02:00"] * 6 + ["-01:00"] * 18, "2020-02-29T01:00:00+00:00"),
    ],
)
def test_output_keeps_each_offset(run, offsets, location):
    cells = [hour.isoformat() + offset for hour, offset in zip(HOURS, offsets, strict=True)]
    done = run(table(cells), "changepoints --x t")
    assert [row["t"] for row in done.rows] == cells
    assert done.result["locations"] == [location]


NEEDS_POLARS_2 = pytest.mark.skipif(
    pl.__version__.startswith("1."), reason="polars 1 has no such type in Parquet files"
)


def parquet(column):
    pl.DataFrame({"t": column, "v": STEP}).write_parquet(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("zone", "last"),
    [
        pytest.param("+05:30", "2020-10-25T16:30:00+05:30", marks=NEEDS_POLARS_2),
        ("-03:00", "2020-10-25T08:00:00-03:00"),
        ("Europe/Paris", "2020-10-25T12:00:00+01:00"),
        pytest.param("Mars/Base", "2020-10-25T11:00:00+00:00", marks=NEEDS_POLARS_2),
    ],
)
def test_zones_in_parquet(run, zone, last):
    arrow, files = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    moments = [datetime(2020, 10, 24, 12, tzinfo=UTC) + timedelta(hours=i) for i in range(24)]
    stamps = arrow.array(moments).cast(arrow.timestamp("us", zone))
    files.write_table(arrow.table({"t": stamps, "v": STEP}), file := io.BytesIO())
    done = run(file.getvalue(), "changepoints --x t")
    assert [datetime.fromisoformat(row["t"]) for row in done.rows] == moments
    assert done.rows[-1]["t"] == last
    assert datetime.fromisoformat(done.result["locations"][0]) == moments[12]


@pytest.mark.parametrize(
    ("column", "location"),
    [
        pytest.param(pl.Series(range(24), dtype=pl.Int128), 12, marks=NEEDS_POLARS_2),
        pytest.param(
            pl.Series([i << 70 for i in range(24)], dtype=pl.Int128), 12 << 70, marks=NEEDS_POLARS_2
        ),
        (pl.Series([f"run {i}" for i in range(24)], dtype=pl.Categorical), "run 12"),
        (pl.Series([timedelta(minutes=i) for i in range(24)]), 720),
        (pl.Series([int(f"{month:%Y%m}") for month in MONTHS]), "2020-07-01"),
    ],
)
def test_types_in_parquet(run, column, location):
    assert run(parquet(column), "changepoints --x t").result["locations"] == [location]


def test_newest_first_gives_the_sorted_answer(run):
    done = run(table(DAYS[::-1], values=STEP[::-1]), "changepoints --x t")
    assert (done.result["locations"], done.result["changepoints"]) == ([str(DAYS[12])], [11])
    assert "sorted by column 't'" in done.result["notes"][0]
    assert [round(float(row["fitted"])) for row in done.rows] == [8] * 12 + [0] * 12


def test_text_labels_the_rows_of_change_points(run):
    labels = ["NA", "1234567", "-", *(f"c{99 - i}" for i in range(21))]
    done = run(table(labels), "changepoints --x t")
    assert done.result["locations"] == [labels[12]]
    assert [row["t"] for row in done.rows] == [*labels[:2], "'-", *labels[3:]]
    assert run(table(labels), "kinks --x t").status == 2


@pytest.mark.parametrize("cells", [range(24), DAYS])
def test_one_bad_cell_does_not_make_labels(run, cells):
    content = table([*cells[:-1], "soon"])
    assert "line 25: 'soon'" in run(content, "changepoints --x t").err
    assert run(content, "changepoints --x t --x-type text").result["locations"] == [str(cells[12])]
