import pytest

from fastgms.files import source
from fastgms.files.budgets import DEFAULT_BUDGETS
from fastgms.files.formats import open_table
from fastgms.files.loading import load
from fastgms.files.options import ReadOptions


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "table"

    def read(content, kinds=None, missing="raise", budgets=DEFAULT_BUDGETS, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with source.Source(str(path), budgets) as opened:
            table = open_table(opened, ReadOptions(**options))
            kinds = kinds or {n: "either" for n in table.names if n != table.row_labels}
            return load(table, kinds, missing)[0].frame.to_dict(as_series=False)

    return read
