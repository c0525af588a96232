"""JSON, archives, folders, workbooks, and the files of Stata, SPSS and SAS."""

import gzip
import io
import json
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
from xopen import xopen

import fastgms as gms
from fastgms.files.budgets import ReadBudgets

COLUMNS = {"x": [1.234, 0.1 + 0.2, -5.0], "kind": ["a", "b, c", "a"]}
FRAME = pd.DataFrame(COLUMNS)
RECORDS = FRAME.to_dict("records")
CSV = FRAME.to_csv(index=False)


def table(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return gms.read_table(io.BytesIO(content), **options).to_dict(as_series=False)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        json.dumps(COLUMNS),
        json.dumps({"count": 3, "rows": RECORDS}),
        json.dumps(FRAME.to_dict("split")),
        "\n".join(map(json.dumps, RECORDS)),
        gzip.compress("\r\n\r\n".join(map(json.dumps, RECORDS)).encode()),
        zipped({"data/t.csv": CSV, "README.txt": "about", "__MACOSX/._t.csv": "x"}),
        zipped({"API_1.csv": CSV, "Metadata_Country_API_1.csv": "a\n1\n"}),
        zipped({"t.json": json.dumps(RECORDS)}),
    ],
    ids=lambda _: "",  # an archive holds the time
)
def test_each_container_gives_the_same_table(content):
    assert table(content) == COLUMNS


def test_json_records_may_nest_and_differ():
    lines = '{"a": {"b": 1}}\n{"a": null, "c": true}\n{"a": {"b": null}}\n'
    assert table(lines) == {"a.b": [1, None, None], "c": [None, True, None]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1}\n{"a": 2}\n{"a": \n', "not valid JSON at line 3"),
        ('# note\n{"a": 1, "b": 2}\n{"a": 2, "b": 3}\n', "not valid JSON at line 1"),
        (f"Here it is:\n```json\n{json.dumps(RECORDS)}\n```\n", "within a Markdown fence"),
        ('[{"a": 1, "a": 2}]', "two columns are named 'a'"),
        (json.dumps({"p": RECORDS, "q": RECORDS}), "several tables"),
        (zipped({"p.csv": CSV, "q.csv": CSV}), "several tables: 'p.csv', 'q.csv'"),
        (zipped({"inner.zip": zipped({"p.csv": CSV})}), "no table was found"),
        (zipped({"p.csv": CSV})[:-30], "not a readable"),
    ],
    ids=lambda _: "",
)
def test_refusals(content, message):
    with pytest.raises(gms.InputError, match=message):
        table(content)


def test_sheet_names_a_member_or_a_key():
    assert table(zipped({"p.csv": "a\n1\n", "d/q.csv": CSV}), sheet="q.csv") == COLUMNS
    assert table(json.dumps({"p": [{"a": 1}], "q": RECORDS}), sheet="q") == COLUMNS


@pytest.mark.parametrize("inner", [bytes, gzip.compress])
def test_the_limit_on_size_applies_to_what_is_unpacked(read, inner):
    content = zipped({"t.csv": inner(b"a\n" + b"1\n" * 1_000_000)})
    with pytest.raises(gms.InputError, match="unpacks to over"):
        read(content, budgets=ReadBudgets(unpacked_allowance=1000))


def test_a_folder_of_parquet_files_is_read_in_order_with_its_partitions(tmp_path):
    for part in (10, 2):
        (folder := tmp_path / f"year={part}").mkdir()
        pl.DataFrame({"v": [part + 0.5]}).write_parquet(folder / "part.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert gms.read_table(tmp_path).rows() == [(2.5, 2), (10.5, 10)]
    pl.DataFrame({"v": ["text"]}).write_parquet(tmp_path / "year=10" / "more.parquet")
    with pytest.raises(gms.InputError, match="column 'v'"):
        gms.read_table(tmp_path)


@pytest.mark.skipif(pl.__version__.startswith("1."), reason="polars 1 refuses the whole file")
def test_a_decimal_of_256_bits_is_refused_by_name(tmp_path):
    wide = pa.array([1, 2]).cast(pa.decimal256(50, 2))
    pq.write_table(pa.table({"d": wide, "v": [1.5, 2.5]}), tmp_path / "t")
    with pytest.raises(gms.InputError, match="column 'd' holds decimals"):
        gms.read_table(tmp_path / "t")
    assert gms.read_table(tmp_path / "t", columns="v")["v"].to_list() == [1.5, 2.5]


@pytest.mark.parametrize(("text", "value"), [("1,5", 1.5), ("1.5", 1.5), ("1.200,5", 1200.5)])
def test_text_in_a_sheet_never_changes_a_stored_number(text, value):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.add_worksheet().write_column(0, 0, ["v", 1.512, 4.499, text, 1200, 1e-12])
    assert table(file.getvalue())["v"] == [1.512, 4.499, value, 1200, 1e-12]


def test_a_chart_and_a_hidden_sheet_are_passed_over():
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        picture, hidden, shown = (
            book.add_chartsheet(),
            book.add_worksheet(),
            book.add_worksheet("D"),
        )
        (chart := book.add_chart({"type": "line"})).add_series({"values": "=D!$A$2:$A$3"})
        picture.set_chart(chart)
        hidden.write_column(0, 0, ["secret", 0])
        hidden.hide()
        shown.write_column(0, 0, ["v", 1, 2])
    assert table(file.getvalue()) == {"v": [1, 2]}


@pytest.mark.parametrize("writer", ["write_dta", "write_sav", "write_xport"])
def test_stata_spss_and_sas(tmp_path, writer):
    getattr(pyreadstat, writer)(FRAME, str(tmp_path / "t"))
    frame = gms.read_table(tmp_path / "t")
    assert frame["x"].to_list() == pytest.approx(COLUMNS["x"], rel=1e-14)
    assert frame["kind"].to_list() == COLUMNS["kind"]


def test_labels_and_declared_missing_codes(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"sex": [1, 2, 1], "age": [30, 99, 40], "pay": [5, 8, 6]}),
        str(tmp_path / "t"),
        variable_value_labels={"sex": {1: "m", 2: "f"}, "pay": {8: "refused"}},
        missing_ranges={"age": [99]},
    )
    with pytest.raises(gms.InputError, match="8 is 'refused'; list in na"):
        gms.read_table(tmp_path / "t")
    assert gms.read_table(tmp_path / "t", na="refused").row(1) == ("f", None, None)


def test_a_labelled_number_is_what_an_option_says(tmp_path):
    frame = pd.DataFrame({"age": [30, 41, 999, 52]})
    labels = {"age": {999: "Refused"}}
    pyreadstat.write_dta(frame, str(path := tmp_path / "t"), variable_value_labels=labels)
    assert gms.read_table(path, na=999)["age"].to_list() == [30, 41, None, 52]
    assert gms.read_table(path, not_na="Refused")["age"].to_list() == [30, 41, 999, 52]
    assert gms.read_table(path, categorical="age")["age"][2] == "Refused"


@pytest.mark.parametrize(("name", "outcome"), [("mood", [1, 2, 3]), ("pick", None)])
def test_labels_on_every_value_are_numbers_only_as_an_even_scale(read, tmp_path, name, outcome):
    labels = {"mood": {1: "low", 2: "fair", 3: "high"}, "pick": {1: "yes", 2: "no", 9: "unsure"}}
    frame = pd.DataFrame({key: list(own) for key, own in labels.items()})
    pyreadstat.write_dta(frame, str(tmp_path / "t"), variable_value_labels=labels)
    if outcome:
        assert read((tmp_path / "t").read_bytes(), {name: "number"})[name] == outcome
    else:
        with pytest.raises(gms.InputError, match="9 is 'unsure'"):
            read((tmp_path / "t").read_bytes(), {name: "number"})


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_compression_is_told_from_the_content(tmp_path, suffix):
    with xopen(path := tmp_path / f"t.{suffix}", "w", threads=0) as file:
        file.write(CSV)
    assert table(path.read_bytes()) == table(zipped({path.name: path.read_bytes()})) == COLUMNS
    with pytest.raises(gms.InputError, match="cannot read"):
        table(path.read_bytes()[:-12])
    path.write_text(CSV)  # as a browser leaves it after unpacking
    assert gms.read_table(path).to_dict(as_series=False) == COLUMNS


@pytest.mark.parametrize("log", ["_delta_log/0.json", "metadata/00001-a.metadata.json"])
@pytest.mark.parametrize("named", ["", "table", "table/data"])
def test_a_table_with_a_log_is_refused_from_any_of_its_folders(tmp_path, log, named):
    for path in (tmp_path / "table" / log, tmp_path / "table" / "data" / "0.parquet"):
        path.parent.mkdir(parents=True)
        pl.DataFrame(COLUMNS).write_parquet(path)
    with pytest.raises(gms.InputError, match="may hold deleted rows"):
        gms.read_table(tmp_path / named)
