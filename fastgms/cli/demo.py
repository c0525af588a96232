"""``fastgms demo``: a first selection, on data that come with the package."""

from argparse import Namespace
from pathlib import Path

import fastgms as gms
from fastgms.cli.messages import say
from fastgms.cli.output import report
from fastgms.cli.streams import check_outputs
from fastgms.data import _FILES, DIABETES_CREDIT, example_file, load_diabetes
from fastgms.errors import refusal
from fastgms.files.writing import atomically
from fastgms.tables.arrays import Matrix


def _save_examples(folder: Path) -> None:
    """Write the example files, unless one would replace a file with other content."""
    contents = {folder / name: example_file(name).read_bytes() for name in _FILES}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise refusal("option.example_exists", file=path)
    for path, content in contents.items():
        if not path.exists():  # one that does may be open, or have other names
            with atomically(str(path)) as file:
                file.write(content)
    say(f"wrote {' and '.join(map(str, contents))}")


def demo(args: Namespace) -> None:
    """Select variables on the diabetes data."""
    if args.save is not None:
        _save_examples(Path(args.save))
        for name in _FILES:
            check_outputs(Namespace(**vars(args), file=str(Path(args.save, name))))
    X, y, names = load_diabetes()
    if not args.json:
        print("Which baseline measurements predict the progression of diabetes a year later?")
        print(f"Data: {DIABETES_CREDIT}.\n", flush=True)
    report(gms.select_variables(Matrix(X, names), y, n_best=3), args)
