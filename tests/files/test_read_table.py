"""Each way of saving a table gives the clean file's values, or an error that names the cause."""

import datetime
import gzip
import io
import pickle
import subprocess
import sys
import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fastgms as gms
from fastgms import InputError
from tests.files.samples import ROWS, SPELLINGS, VALUES, saved, text, workbook


def frame(content, **options):
    raw = content.encode() if isinstance(content, str) else content
    return gms.read_table(io.BytesIO(raw), **options)


def read(content, **options):
    return frame(content, **options).to_dict(as_series=False)


@pytest.mark.parametrize("name", SPELLINGS)
def test_same_values(name):
    assert read(SPELLINGS[name]) == VALUES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (text(rows=ROWS[1:]), dict(zip("123", VALUES.values(), strict=True))),
        (
            saved(lambda f: np.save(f, np.array([[1, 5], [2, 7]], ">i2"))),
            {"1": [1, 2], "2": [5, 7]},
        ),
        ("my value\n1,5\n2,25\n3\n", {"my value": [1.5, 2.25, 3]}),
        ("x^2,1\nx^3,2\n", {"1": ["x^2", "x^3"], "2": [1, 2]}),
        ('1.5  2\t"a b"\n3.5  4\t"c d"\n', {"1": [1.5, 3.5], "2": [2, 4], "3": ["a b", "c d"]}),
        ("1 234,5\t1\n2 345,5\t2\n", {"1": [1234.5, 2345.5], "2": [1, 2]}),
        ("Title\nv\n1\n\n2\n", {"v": [1, 2]}),
        ("v,2019,2020\n1.5,2,3\n2.5,4,5\n", {"v": [1.5, 2.5], "2019": [2, 4], "2020": [3, 5]}),
        ('k,v\n"a\nb",1\nnone,2\n', {"k": ["a\nb", "none"], "v": [1, 2]}),
        (workbook([["v"], [1.234567890123456e-12], [2]]), {"v": [1.234567890123456e-12, 2]}),
    ],
)
def test_other_layouts(content, expected):
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "cause", "options"),
    [
        ('v\n"1,234"\n"2,500"\n', "line 2: '1,234'.*decimal=", {"decimal": ","}),
        ("u;v\n1.234;1\n2.500;2\n", "line 2: '1.234'.*decimal=", {"decimal": "."}),
        ("0,1,2\n4,5,7\n7,8,1\n", "header=True or header=False", {"header": True}),
        (text() + "Source: a survey\n", "line 5 has 1 cells.*skip_footer", {"skip_footer": 1}),
        (text() + "Total,4008,3.75\n\n", "line 5", {"skip_footer": 1}),
        ("k,v\na,1\nb,2\nTotal,3\n", "line 4 looks like a footer", {"skip_footer": 1}),
        (
            text().replace("4000", "about 4"),
            "line 3: 'about 4' in column 'café'",
            {"na": ("about 4",)},
        ),
        (text().replace("1234.5", "oops"), "line 2: 'oops'", {"na": ("oops",)}),
        (text().replace("1.5", "1.5,9"), "line 3 has 4 cells", None),
        (text().replace(",1.5", ""), "line 3 has 2 cells", None),
        (text().replace("4000", "4%"), "mixes the units", None),
        (text(rows=ROWS[:1]), "no rows", None),
        ("", "is empty", None),
        ("v\n\u0403\n".encode("cp1251"), "pass encoding", {"encoding": "cp1251"}),
        (gzip.compress(text().encode(), mtime=0)[:-9], "cannot read", None),
        (b"PAR1 and no more", "not a readable Parquet", None),
        (b"PK\x03\x04 and no more", "not a readable xlsx", None),
    ],
)
def test_doubt_is_an_error_that_an_option_settles(content, cause, options):
    with pytest.raises(InputError, match=cause):
        read(content)
    if options:
        assert read(content, **options)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d/%m/%y",
        "%d %b %Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%a, %d %b %Y",
        "%Y-%m-%dT%H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%Y-%m-%d %H:%M:%S.%f+00:00",
    ],
)
def test_dates(layout):
    hours = datetime.timedelta(hours=13 * (":" in layout))
    moments = [
        datetime.datetime(2020, month, day) + hours for month, day in [(1, 5), (1, 31), (9, 2)]
    ]
    content = "t,v\n" + "".join(f'"{moment:{layout}}",1.5\n' for moment in moments)
    if "+" in layout:
        moments = [moment.replace(tzinfo=datetime.UTC) for moment in moments]
    found = read(content, dates="t" if layout == "%Y%m%d" else None)
    assert found["t"] == [m if hours else m.date() for m in moments]


def test_dates_in_doubt_and_coarse_dates():
    content = "t,v\n03/04/2020,1\n03/05/2020,2\n"
    with pytest.raises(InputError, match=r"'03/04/2020'.*date_order=.dmy"):
        read(content)
    assert read(content, date_order="mdy")["t"][1] == datetime.date(2020, 3, 5)
    with pytest.raises(InputError, match="line 3: '2020-02-30'"):
        read("t,v\n2020-02-01,1\n2020-02-30,2\n2020-03-01,2\n", dates="t")
    with pytest.raises(InputError, match="line 2: '0001-01-01"):
        read("t,v\n0001-01-01T00:00+05:00,1\n", dates="t")
    for cell in ("2020-04", "Apr 2020", "2020-Q2", "04/2020"):
        assert read(f"t,v\n{cell},1\n", dates="t")["t"] == [datetime.date(2020, 4, 1)]
    assert read("date,v\n43894.5,1\n")["date"] == [datetime.datetime(2020, 3, 4, 12)]
    day = datetime.date(2020, 3, 4)
    assert read("date,v\n43894,1\n")["date"] == [day]
    assert read(workbook([["t", "v"], [day, 1]]), dates="t")["t"] == [day]


def test_unseen_characters_make_no_new_level():
    assert read("k,v\na b,1\na\u00a0b,2\na b\0,3\n")["k"] == ["a b"] * 3


def test_one_stray_byte_makes_no_new_level():
    content = "k,v\nVi\u00eb \u00f4,1\nVi\u00eb \u00f4,2\n".encode().replace(
        b"\xc3\xab", b"\xeb", 1
    )
    assert read(content)["k"] == ["Vi\u00eb \u00f4"] * 2


def test_assumptions_are_told():
    told = []
    read(("Title\n" + SPELLINGS["decimal commas"]).encode("cp1252"), on_notice=told.append)
    assert all(
        word in " ".join(map(str, told))
        for word in ("cp1252", "semicolon", "title", "decimal mark")
    )


def test_npy_never_unpickles(monkeypatch):
    content = saved(lambda file: np.save(file, np.array([{}], object)))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="pickled objects are never loaded"):
        read(content)


@pytest.mark.parametrize("form", ["write_parquet", "write_ipc"])
def test_a_file_name_is_no_pattern(tmp_path, form):
    for name, value in [("a[1]", 1.0), ("a1", 2.0)]:
        (tmp_path / name).write_bytes(saved(getattr(pl.DataFrame({"v": [value]}), form)))
    assert gms.read_table(tmp_path / "a[1]")["v"].to_list() == [1.0]


@pytest.mark.parametrize(
    ("content", "doubted"),
    [
        ('"a" "b"\n"7" 1.5 2\n"3" 2.5 4\n', False),
        ('"a","b"\n"2000-01",1.5,2\n"2000-02",2.5,4\n', False),
        ("a b\n1 1.5 2\n2 2.5 4\n", False),
        ("a\tb\nTP53\t1.5\t2\nMYC\t2.5\t4\n", True),
        ("a b\n2000-01-01 1.5 2\n2000-01-02 2.5 4\n", True),
    ],
)
def test_row_labels_as_r_writes_them(content, doubted):
    with warnings.catch_warnings(record=True, action="always") as doubts:
        assert read(content, columns=["a", "b"]) == {"a": [1.5, 2.5], "b": [2, 4]}
    assert [doubt.category for doubt in doubts] == [gms.FileWarning] * doubted
    assert all("row_labels=False" in str(doubt.message) for doubt in doubts)


def test_extra_cells_that_may_be_halves_of_numbers():
    with pytest.raises(InputError, match="see delimiter"):
        read("a,b\n1,5,2\n3,5,4\n7,5,1\n")


MIXED = """id,when,month,day,amount,count,ok,zip,site
9007199254740993,31/01/2020,202001,Mon,1.0,3,TRUE,01234,EU
9007199254740995,-,NA,Tue,NaN,,false,20001,NA
9007199254740997,02/02/2020,202003,Wed,2.0,5,,30002,#REF!
"""


def test_each_column_gets_its_type():
    day = datetime.date
    expected = {
        "id": [2**53 + 1, 2**53 + 3, 2**53 + 5],
        "when": [day(2020, 1, 31), None, day(2020, 2, 2)],
        "month": [day(2020, 1, 1), None, day(2020, 3, 1)],
        "day": ["Mon", "Tue", "Wed"],
        "amount": [1.0, None, 2.0],
        "count": [3, None, 5],
        "ok": [True, False, None],
        "zip": [1234, 20001, 30002],
        "site": ["EU", None, None],
    }
    assert_frame_equal(frame(MIXED), pl.DataFrame(expected))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            {"columns": ["Site", "6"], "not_na": "NA"},
            {"site": ["EU", "NA", None], "count": [3, None, 5]},
        ),
        ({"columns": "zip", "categorical": "zip"}, {"zip": ["01234", "20001", "30002"]}),
        ({"columns": "when", "days": "when"}, {"when": [0, None, 2]}),
        ({"columns": "month", "dates": False}, {"month": [202001, None, 202003]}),
        ({"columns": "when", "dates": "month"}, {"when": ["31/01/2020", "-", "02/02/2020"]}),
        ({"columns": "count", "na": 5}, {"count": [3, None, None]}),
    ],
)
def test_options_for_columns(options, expected):
    found = read(MIXED, **options)
    assert list(found.items()) == list(expected.items())


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("amount\n20200131\n20200201\n", [20200131, 20200201]),
        ("candidates\n43861\n43862\n", [43861, 43862]),
        ("month\n1\n2\n", [1, 2]),
        (f"key\n{10**25 + 1}\n{10**25 + 2}\n", [str(10**25 + 1), str(10**25 + 2)]),
        ("v\n" + "1\n" * 400 + "1.5\ninf\n", [1] * 400 + [1.5, np.inf]),
    ],
    ids=["amounts", "not serial", "months", "long keys", "late fraction"],
)
def test_numbers_keep_their_values(content, expected):
    assert list(read(content).values()) == [expected]


def test_row_labels_are_kept_unless_they_count_the_rows():
    assert read(",v\nann,1\nbob,2\n") == {"column 1": ["ann", "bob"], "v": [1, 2]}
    assert read(",v\n0,1.5\n1,2\n", row_labels=False) == {"column 1": [0, 1], "v": [1.5, 2]}


def test_times_with_offsets_keep_their_instants():
    cells = ["2020-01-01T12:00:00+05:30", "2020-01-02T12:00:00+05:30"]
    content = f"t,v\n{cells[0]},1\n,2\n{cells[1]},3\n"
    first, last = map(datetime.datetime.fromisoformat, cells)
    assert read(content)["t"] == [first, None, last]
    assert read(content, days="t")["t"] == [0, None, 1]


@pytest.mark.parametrize("form", ["write_parquet", "write_ipc"])
def test_stored_types_are_kept(form):
    moments = pl.Series([datetime.datetime(2020, 7, 1, 12), None])
    table = pl.DataFrame(
        {
            "small": pl.Series([1, None], dtype=pl.Int8),
            "real": [np.nan, 1.5],
            "text": ["2020-01-31", "NA"],
            "paris": moments.dt.replace_time_zone("Europe/Paris"),
            "never": moments.clear(2).dt.replace_time_zone("Europe/Paris"),
            "span": moments - moments,
            "items": [[1], [2, 3]],
        }
    )
    content = saved(getattr(table, form))
    assert_frame_equal(frame(content), table.with_columns(pl.col("real").fill_nan(None)))
    assert read(content, dates="text")["text"] == [datetime.date(2020, 1, 31), None]


def test_a_path_or_an_open_file(tmp_path):
    (path := tmp_path / "table.csv").write_text("skipped;;;;\n" + text(), "utf-8")
    with path.open("rb") as file:
        file.readline()
        assert gms.read_table(file).to_dict(as_series=False) == VALUES
        assert not file.closed
    with pytest.raises(InputError, match=r"cannot read .*table\.csv"):
        gms.read_table(file)
    assert gms.read_table(path).equals(gms.read_table(str(path)))
    for wrong in (io.StringIO(text()), text().encode(), None):
        with pytest.raises(InputError, match="open for reading bytes"):
            gms.read_table(wrong)
    with pytest.raises(InputError, match="cannot read -"):
        gms.read_table("-")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delimiter": 9}, "delimiter must be a string"),
        ({"delimiter": "::"}, "'::' is not usable"),
        ({"decimal": "dot"}, "decimal must be one of"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"header": 0}, "header must be True or False"),
        ({"skip_rows": -1}, "skip_rows must be an integer"),
        ({"skip_footer": 1.5}, "skip_footer must be an integer"),
        ({"century": 19}, "century must be an integer of at least 1000"),
        ({"date_order": "dm"}, "date_order must be one of"),
        ({"sheet": 0}, "sheet must be a string"),
        ({"names": [1, 2, 3]}, "names must be a string or a list"),
        ({"na": {"a": "x"}}, "na must be a string or a list"),
        ({"dates": True}, "dates must be a string or a list"),
        ({"columns": []}, "columns is empty"),
        ({"columns": "cafe"}, "columns: there is no column 'cafe'; did you mean 'café'"),
        ({"dates": "a", "categorical": "a"}, "both categorical and dates"),
        ({"dates": "y"}, "line 2: '0.25' in column 'y' is no date"),
        ({"on_notice": []}, "on_notice must be a function"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        frame(text(), **options)


def test_an_unknown_sheet():
    with pytest.raises(InputError, match="no sheet 'Q'; the sheets are 'Sheet1'"):
        frame(SPELLINGS["xlsx"], sheet="Q")


def test_every_problem_is_reported_at_once_after_the_assumptions():
    rows = "".join(f"2020-01-{day:02};1;2\n" for day in range(1, 20))
    told = []
    with pytest.raises(InputError) as caught:
        frame(f"t;a;b\n{rows}soon;x;2\n2020-02-01;1;y\n", on_notice=told.append)
    assert caught.value.code == "data.several_problems"
    found = [(one.code, one.fields["line"]) for one in caught.value.fields["problems"]]
    assert found == [("file.not_a_date", 21), ("file.not_a_number", 21), ("file.not_a_number", 22)]
    assert "--" not in str(caught.value)
    assert [one.code for one in told] == ["file.separator_found"]


def test_names_that_cannot_be_placed_are_a_warning_at_the_callers_line():
    with pytest.warns(gms.FileWarning, match="give them all with names") as seen:
        assert list(read("name a\nann 1.5 2\nbob 2.5 4\n")) == ["1", "2", "3"]
    assert [warning.filename for warning in seen] == [__file__]


def test_importing_the_package_does_not_import_polars():
    code = "import sys, fastgms; print('polars' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("footer", "count"),
    [
        ('"---"\n"Dataset: deaths"\n\n"By: year"\n\n', 4),
        ("Total,9,9\nSource: a survey\n", 2),
        ("Source: a survey,,\n,,\nSee the notes,,\n", 3),
    ],
)
def test_a_refused_footer_has_its_count(footer, count):
    with pytest.raises(InputError, match=f"line 5.*skip_footer={count}"):
        read(text() + footer)
    assert read(text() + footer, skip_footer=count) == VALUES


def test_a_label_like_a_total_above_a_row_with_gaps_is_data():
    assert read("k,v\nmin,0\nmean,1\nmax,\n")["v"] == [0, 1, None]


def test_a_sheets_footer_has_its_count():
    content = workbook([["t", "v"], [1, 2.5], [2, 3.5], [3, 1.5], [], ["Source"], ["Notes"]])
    with pytest.raises(InputError, match=r"line 6.*skip_footer=2"):
        read(content)
    assert read(content, skip_footer=2) == {"t": [1, 2, 3], "v": [2.5, 3.5, 1.5]}


def test_times_of_which_only_some_have_an_offset_are_refused():
    content = "t,v\n2020-01-01T10:00+09:00,1\n2020-01-01T11:00,2\n"
    with pytest.raises(InputError, match=r"line 3: .* has no offset.*categorical"):
        read(content)
    assert read(content, categorical="t")["t"][1] == "2020-01-01T11:00"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_first_accent_may_come_late(encoding, end):
    content = end.join(["k,v", *["abcdefghij,1"] * 60_000, "café,2"]).encode(encoding)
    assert frame(content)[-2:].rows() == [("abcdefghij", 1), ("café", 2)]
