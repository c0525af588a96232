"""Missing values, levels and dates in a regression, in files held whole or streamed."""

from datetime import date, timedelta

import numpy as np
import pytest

N = 60
RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=N).round(2), RNG.normal(size=N).round(2) / 10
pytestmark = pytest.mark.parametrize("streamed", [False, True], ids=["whole", "streamed"])


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def changed(values, cells):
    return [cells.get(i, value) for i, value in enumerate(values)]


def repeated(*cells):
    return np.resize(cells, N)


def coefficients(done):
    result = done.result
    return dict(zip(result["names"], np.take(result["coef"], result["support"]), strict=True))


def test_every_unreadable_column_in_one_run(run, streamed):
    content = table(word=changed(X, {1: "oops"}), late=changed(X, {58: "12 kg"}), y=X)
    heading, first, second = run(content, "variables --target y", streamed).err.splitlines()
    assert heading == "fastgms: error: the table has 2 problems:"
    assert "line 3: 'oops' in column 'word'" in first
    assert "line 60: '12 kg' in column 'late'" in second


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (changed(X**2, {40: "inf"}), ["an infinite value at line 42, column 'c'"]),
        (changed(X**2, {50: "#DIV/0!"}), ["at line 52, column 'c'", "--missing drop"]),
        (changed(repeated("a", "b"), {30: "NA"}), ["line 32", "--missing level", "--not-na NA"]),
        ([date(2020, 1, 1) + timedelta(i) for i in range(N)], ["holds dates", "--days"]),
    ],
)
def test_the_librarys_doubts_name_lines_and_flags(run, streamed, column, words):
    err = run(table(c=column, y=X), "variables --target y", streamed).err
    assert [one for one in words if one not in err] == []


def test_a_negative_weight_and_an_identifier_are_refused(run, streamed):
    content = table(key=[f"k{i}" for i in range(N)], x=X**2, w=changed([1] * N, {20: -1}), y=X)
    assert (
        "negative at line 22"
        in run(content, "variables --target y --sample-weight w --exclude key", streamed).err
    )
    done = run(content, "variables --target y", streamed)
    assert (done.status, "like an identifier" in done.err) == (2, True)


def test_a_broken_line_ends_the_reading(run, streamed):
    content = table(a=changed(X, {1: "oops"}), y=X) + "1,2,3\n"
    assert "line 62 has 3 cells" in run(content, "variables --target y", streamed).err


def test_na_as_a_level(run, streamed):
    region = repeated("EU", "NA", "APAC")
    y = 2 * X + 5 * (region == "NA") + NOISE
    content = table(region=region, x=changed(X, {45: "NA"}), y=y)
    kept = run(content, "variables --target y --not-na NA --missing drop", streamed)
    level = run(content, "variables --target y --missing level", streamed)
    assert coefficients(kept)["region=NA"] == pytest.approx(5, abs=0.1)
    assert coefficients(level)["region=(missing)"] == pytest.approx(coefficients(kept)["region=NA"])
    for done in (kept, level):
        assert done.result["n_samples"] == N - 1
        assert "warning" not in done.err
        assert [i for i, row in enumerate(done.rows) if not row["fitted"]] == [45]
    dropped = run(content, "variables --target y --missing drop", streamed)
    assert "--not-na NA keeps it" in dropped.err


@pytest.mark.parametrize("flags", ["", "--no-intercept"])
def test_a_level_that_loses_its_rows(run, streamed, flags):
    g = repeated("a", "b", "c")
    y = np.where(g == "a", "", 2 * X + 5 * (g == "c") + NOISE)
    line = f"variables --target y --missing drop {flags}"
    done = run(table(g=g, x=X, y=y), line, streamed)
    alone = run(table(g=g[g != "a"], x=X[g != "a"], y=y[g != "a"]), line)
    assert coefficients(done) == pytest.approx(coefficients(alone))
    assert [not row["fitted"] for row in done.rows] == list(g == "a")


def test_the_columns_that_cost_the_rows_are_named(run, streamed):
    content = table(x=X, pool=changed([""] * N, {55: "good"}), y=2 * X + NOISE)
    done = run(content, "variables --target y --missing drop", streamed)
    assert done.status == 2
    assert all(words in done.err for words in ("'pool' (59 rows)", "--missing level"))


def test_dates_as_days(run, streamed):
    days = np.arange(N) // 4 * 3
    dates = [f"{date(2020, 1, 1) + timedelta(int(day)):%d %b %Y}" for day in days]
    content = table(when=dates, x=X, y=2 * X + days / 2 + NOISE)
    notes = run(content, "variables --target y", streamed).result["notes"]
    assert ["--days when" in note for note in notes if "holds dates" in note] == [True]
    assert "warning" not in run(content, "variables --target y --categorical when", streamed).err
    content = content.replace(dates[30], "NA", 1)
    done = run(content, "variables --target y --days when --missing drop", streamed)
    assert coefficients(done) == pytest.approx({"when": 0.5, "x": 2}, abs=0.05)
    assert "days since 2020-01-01" in done.err
    assert done.result["n_samples"] == N - 1


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (repeated("yes", "Yes", "no"), "differ only in case"),
        (repeated("?", "EU", "US"), "pass it to --na"),
        (range(1, N + 1), "leave it out with --exclude, or --force it"),
    ],
)
def test_doubts_about_a_column_name_a_flag(run, streamed, column, words):
    done = run(table(g=column, y=np.arange(N) + NOISE), "variables --target y", streamed)
    assert words in done.err
    assert any(words in note for note in done.result["notes"])


def test_long_identifiers_in_a_formula_stay_apart(run, streamed):
    rows = "".join(f"{2**60 + i % 3},{10 * (i % 3) + i % 7 / 9}\n" for i in range(60))
    found = run("id,y\n" + rows, "variables --formula y~C(id)", streamed).result
    assert found["names"] == [f"C(id)={2**60 + k}" for k in (1, 2)]


def test_a_target_of_two_words_names_the_family(run, streamed):
    rows = "".join(f"{i},{'yes' if i % 3 else 'no'}\n" for i in range(30))
    assert "--family binomial" in run("x,y\n" + rows, "variables --target y", streamed).err
