import pytest

from fastgms.files import source
from fastgms.files.budgets import DEFAULT_BUDGETS
from fastgms.files.formats import open_table
from fastgms.files.loading import joined, load, sound_blocks
from fastgms.files.options import ReadOptions


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "table"

    def read(content, kinds=None, budgets=DEFAULT_BUDGETS, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with source.Source(str(path), budgets) as opened:
            table = open_table(opened, ReadOptions(**options))
            kinds = kinds or {n: "either" for n in table.names if n != table.row_labels}
            has_axis = "axis" in kinds.values()
            block = load(table, kinds)[0] if has_axis else joined(sound_blocks(table, kinds))
            return block.frame.fill_nan(None).to_dict(as_series=False)

    return read
