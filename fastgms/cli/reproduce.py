"""``fastgms reproduce``: the paper's tables and figure, beside the values that it printed."""

import itertools
import json
import math
import warnings
from argparse import Namespace
from collections.abc import Iterator

from fastgms.cli.output import save_figure
from fastgms.errors import SelectionWarning
from fastgms.options import check_count
from fastgms.report.text import plain
from fastgms.reproduce import means, regression
from fastgms.reproduce.study import Cell, Study
from fastgms.runtime.control import Control
from fastgms.runtime.extras import require

TITLES = {
    1: "no signal, classical criteria",
    2: "no signal, the BGH penalty",
    3: "the worst risk ratio over k > 0 signals of size s",
    4: "n / 16 signals of size 5",
    5: "one signal of size 5",
    6: "regression on 8 correlated columns",
    7: "regression on 20 columns, two of them nearly opposite",
}


def _tables(args: Namespace, tables: list[int]) -> Iterator[list[Cell]]:
    """The cells of each table as it is simulated, under one progress bar."""
    from tqdm import tqdm

    n_processes = Control(None, args.n_jobs, False).n_threads
    with tqdm(unit="batch", disable=None, leave=False) as bar:
        study = Study(args.seed, args.quick, bar.update)
        bar.total = sum(
            means.batches(study, t) if t <= 5 else regression.batches(study, t, args.lasso)
            for t in tables
        )
        for table in tables:
            if table <= 5:
                found = list(means.cells(study, table))
            else:
                found = list(regression.cells(study, table, args.lasso, n_processes))
            bar.clear()
            yield found


def _entry(cell: Cell) -> str:
    error = "" if math.isnan(cell.error) else f" ± {cell.error:.2g}"
    return f"{cell.ours:.{3 if cell.ours < 999 else 4}g}{error} ({cell.paper:g})"


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    """Padded Markdown, which reads well on a terminal too."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")
    print(flush=True)


def _figure_one(args: Namespace) -> None:
    """Print some points of the paper's curves of penalties, and draw them for ``--plot``."""
    curves = {n: means.penalty_curves(n) for n in means.SIZES}
    if args.plot:
        figure = require("matplotlib.figure", "plot").Figure((8, 6), layout="constrained")
        for ax, (n, pair) in zip(figure.subplots(2, 2).flat, curves.items(), strict=True):
            for name, values in pair.items():
                ax.plot(values, label=name)
            ax.set(title=f"n = {n}", xlabel="dimension", ylabel="penalty")
            ax.legend()
        save_figure(figure, args.plot)
    if not args.json:
        print("Figure 1: the AMDL and BGH penalties (the paper shows them only as curves)\n")
        rows = [
            [str(n), str(D), *(f"{values[D]:.5g}" for values in pair.values())]
            for n, pair in curves.items()
            for D in (1, len(pair["AMDL"]) // 2, len(pair["AMDL"]) - 1)
        ]
        _print_table(["n", "dimension", "AMDL", "K = 1.1"], rows)


def reproduce(args: Namespace) -> None:
    """Regenerate the tables that the flags choose."""
    tables = sorted(set(args.table or TITLES))
    check_count("--seed", args.seed)
    if args.lasso and tables[-1] >= 6:
        require("sklearn", "sklearn")
    warnings.simplefilter(
        "ignore", SelectionWarning
    )  # the study runs overfitting criteria on purpose
    if args.plot or not args.table:
        _figure_one(args)
    if args.json:
        cells = [cell._asdict() for table in _tables(args, tables) for cell in table]
        print(json.dumps(plain(cells), allow_nan=False))
        return
    print("Each entry is: ours ± its Monte Carlo error (the paper's).\n")
    for table, found in zip(tables, _tables(args, tables), strict=True):
        lines = [list(line) for _, line in itertools.groupby(found, lambda cell: cell.row)]
        print(f"Table {table}: {TITLES[table]}\n")
        header = ["", *(cell.column for cell in lines[0])]
        _print_table(header, [[line[0].row, *map(_entry, line)] for line in lines])
