"""Notices in the command's terms: flags for keywords, columns for roles and lines for rows."""

import inspect

import numpy as np
import pytest

import fastgms as gms
from fastgms.cli.messages import Messages
from fastgms.cli.parser import build_parser
from fastgms.cli.terms import FlagTerms
from fastgms.notices import notice
from fastgms.notices.template import filled


@pytest.fixture(scope="module")
def terms():
    parser = build_parser()
    later = parser._actions[-1].choices["kinks"].add_argument
    later("--later-model")
    later("--later-switch", action="store_true")
    terms = FlagTerms(parser, "changepoints")
    terms.roles = {"y": "flow"}
    terms.locate(np.array([4, 7]), are_lines=True)
    return terms


@pytest.mark.parametrize(
    ("template", "flags"),
    [
        (
            'try `noise="ar1"`, a larger `min_length`, `select_kinks`, or set `max_changes`',
            "try --noise ar1, a larger --min-length, fastgms kinks, or set --max-changes",
        ),
        (
            'pass `later_model="auto"` or `later_switch=True`',
            "pass --later-model auto or --later-switch",
        ),
        ("pass `sample_weight=...` instead", "pass --sample-weight instead"),
        ("pass `intercept=False` or `header=False`", "pass --no-intercept or --no-header"),
        ("pass `patience=None`", "pass --patience none"),
        ("`K` must be above 1; `force` lists", "--K must be above 1; --force lists"),
        ("too few points: `y` has 2", "too few points: column 'flow' has 2"),
        ("`max_level` must be an integer", "--max-level must be an integer"),
        (
            "`X` is odd at {row:row}; {column:as exclude}",
            "the table is odd at line 7; --exclude 'a b'",
        ),
        ("pass `no_such_keyword=True`", "pass no_such_keyword=True"),
    ],
)
def test_python_spellings_become_flags(terms, template, flags):
    assert filled(template, {"row": 1, "column": "a b"}, terms) == flags


@pytest.mark.parametrize(
    "text",
    [
        "column 'min_length' has the level '`noise=\"ar1\"` of X'",
        'column "it\'s min_length" is empty',
        "cannot read data/min_length.csv",
        "categorical columns: max_level (3 levels), order=2, y (2 levels)",
        "the noise is large, and the paper's penalty does not cover it",
    ],
)
def test_the_text_of_a_field_stays(terms, text):
    assert filled("{text}", {"text": text}, terms) == text


def test_a_keyword_gets_the_flag_of_the_command_that_runs():
    models, variables = (FlagTerms(build_parser(), name) for name in ("models", "variables"))
    assert filled("`weights`[0] is -1", {}, models) == "--model-weights[0] is -1"
    assert filled("`groups` needs; `weights` is", {}, variables) == "--group needs; --weights is"


def test_a_doubt_is_settled_by_its_code_and_fields(terms, capsys):
    messages = Messages(terms)
    messages.settle("data.row_counter_selected", lambda doubt: doubt["column"] == "day")
    settled, other = (notice("data.row_counter_selected", column=name) for name in ("day", "id"))
    passed_on = notice("data.doubt_of_many", doubt=settled, subject="group 'a'")
    for doubt in (settled, passed_on, other):
        messages.show_warning(gms.DataWarning(doubt))
    (line,) = capsys.readouterr().err.splitlines()
    assert "('id')" in line


def test_a_long_list_of_problems_is_cut_short(run):
    rows = [[f"c{j}" for j in range(103)], *[["1.5"] * 103] * 5, ["oops"] * 102 + ["1"]]
    lines = run(
        "".join(",".join(row) + "\n" for row in rows), "variables --target c102"
    ).err.splitlines()
    assert (len(lines), lines[-1]) == (102, "  - and 2 more")


def test_the_json_has_the_doubts_about_the_file_as_notices(run):
    rows = "".join(f"g{i} {i % 3}.5 {i}\n" for i in range(9))
    result = run("a b\n" + rows, "changepoints --column a").result
    assert result["notices"][0]["code"] == "file.row_labels_assumed"
    assert "--no-row-labels" in result["notices"][0]["text"]
    assert result["notes"] == [one["text"] for one in result["notices"]]


def test_each_option_of_read_table_has_its_flag():
    args = vars(build_parser().parse_args(["variables", "table", "--target", "y"]))
    keywords = inspect.signature(gms.read_table).parameters
    assert keywords.keys() - args.keys() == {"path", "dates", "on_notice"}


def test_warnings_notes_and_errors_are_all_translated(run):
    content = "v\n" + "".join(f"{i % 2 + i % 7 / 50}\n" for i in range(200))
    done = run(content, "changepoints --model mean")
    for said in (done.err, " ".join(done.result["notes"])):
        assert "--model auto" in said
        assert "_" not in said
    assert "--min-length is 500" in run(content, "changepoints --min-length 500").err
