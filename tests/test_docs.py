"""The examples in the manual and in ``--help`` run."""

import re
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main, parser
from tests import public

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands():
    text = "\n".join(block for page in PAGES for block in blocks(page, "sh"))
    text += parser.examples(*parser.COMMANDS)
    return sorted(set(re.findall(r"(?m)^ *fastgms ((?!reproduce|compile)[^#\n]*)", text)))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert "gms" in names


@pytest.mark.parametrize("command", commands())
def test_command_examples(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    names = re.findall(
        r"\w+", "price area rooms y lag1 lag2 lag3 flow value anomaly z depth east north id"
    )
    table = pl.DataFrame(rng.standard_normal((50, len(names))), names).with_row_index("year", 1900)
    table = table.with_columns(
        age="flow",
        parcel="year",
        price=pl.col("price").exp(),
        zip=pl.col("year") % 3,
        ratio="flow",
        rent="flow",
        rate=pl.col("flow").exp(),
        se=pl.col("z").exp(),
        city=pl.col("year") // 25,
        time="year",
        position="year",
        chromosome=pl.col("year") // 25,
    )
    for name in re.findall(r"\w+\.csv", command)[:1]:
        table.write_csv(name)
        if name in ("diabetes.csv", "inflation.csv"):
            Path(name).unlink()
            assert main(["demo", "--save", "."]) == 0
            capsys.readouterr()
    np.save("image.npy", rng.standard_normal((9, 9)))
    if command.startswith("predict"):
        fitted = gms.read_table(re.findall(r"\w+\.csv", command)[0])
        gms.select_variables(
            fitted, "progression" if "diabetes" in command else "y", max_size=0
        ).save("model.json")
    assert main(shlex.split(command)) == 0
    out, err = capsys.readouterr()
    headings = ("criterion", "averaged over", "first_after", "slope", "no change", "share")
    assert any(heading in out.lower() for heading in headings) or "rows scored" in err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text("utf-8")):
        assert (page.parent / name).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / name).read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_has_every_public_name_once():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    listed, names = re.findall(r"(?m)^::: (\S+)", page), public.names()
    assert not set(listed) - names.keys()
    shown = [names[name] for name in listed]
    assert not [name for name, value in names.items() if shown.count(value) != 1]
