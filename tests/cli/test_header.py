"""No name lands on another column without a word."""

import pytest

NOISE = [0.1, -0.2, 0.15, 0.0, -0.1, 0.2] * 2
LEVELS = [10 + 5 * (i >= 6) + noise for i, noise in enumerate(NOISE)]
SHORT = "date,flow,temp\n" + "".join(
    f"2000-{i + 1:02},{level},3.{i},1\n" for i, level in enumerate(LEVELS)
)
LOG = "".join(
    f"2000 {i + 1:3}   {2000 + i / 12:.3f} {v:7.2f}   0.5\n" for i, v in enumerate(LEVELS)
)
COMMENTED = "# station log\n#            date    level   st dev\n" + LOG
TWO_LINES = "# a log\n#\n#        decimal monthly\n#           date   level  sd\n" + LOG


@pytest.mark.parametrize(
    ("content", "column"), [(SHORT, "flow"), (COMMENTED, "level"), (TWO_LINES, "level")]
)
def test_a_name_in_a_short_header_is_refused(run, content, column):
    done = run(content, f"changepoints --column {column}")
    assert done.status == 2
    assert "so it is not known which is which; give them all with --names" in done.err


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (SHORT, "--column flow --no-row-labels"),
        (SHORT, "--column date --row-labels"),
        (SHORT, "--column flow --names date flow temp flag"),
        (SHORT, "--column 2"),
        (COMMENTED, "--column level --names year,month,date,level,sd"),
        (COMMENTED, "--column 4"),
        (COMMENTED, "--column 4 --no-header"),
        (TWO_LINES, "--column 4 --x 3"),
        ("# year month date  level st dev\n" + LOG, "--column 4"),
        ("#  year  month  date  level  st dev\n" + LOG, "--column level"),
        ("#year month date level sd\n" + LOG, "--column level --x year --x-type number --x date"),
        ("# year month date level sd\n" + LOG, "--column level --header --skip-rows 0"),
    ],
)
def test_a_flag_or_a_position_finds_the_column(run, content, flags):
    result = run(content, f"changepoints {flags}").result
    assert result["changepoints"] == [6]
    assert result["means"] == pytest.approx([10.025, 15.025])


@pytest.mark.parametrize(
    "content",
    [
        "id,a\n1,1.5,2\n2,2.5,4\n",
        "name a\nann 1.5 2\nbob 2.5 4\n",
        '"date","a"\n"2000-01",1.5,2\n"2000-02",2.5,4\n',
        "Monat,a\n2000-01,1.5,2\n2000-02,2.5,4\n",
        "k,a\nx,1.5,2\nx,2.5,4\n",
    ],
)
def test_a_first_column_that_may_have_the_first_name(run, content):
    assert "--row-labels if the first column has no name" in run(content, "kinks --column a").err


def test_a_count_that_fits_by_luck_is_doubted(run):
    done = run("#            date    level   st dev flag\n" + LOG, "changepoints --column level")
    assert "do not stand over their columns" in done.result["notes"][0]


def test_names_must_be_as_many_as_the_columns(run):
    assert "--names gives 2 names, but the rows have 4" in run(SHORT, "kinks --names a b").err
