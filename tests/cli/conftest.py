import csv
import json
import shlex
from types import SimpleNamespace

import pytest

from fastgms.cli import main
from fastgms.files.budgets import DEFAULT_BUDGETS, ReadBudgets


@pytest.fixture
def run(tmp_path, capsys):
    """A command on a file with this content: its status, messages, JSON and ``--output``."""

    def run(content, line, streamed=False):
        path, output = tmp_path / "table", tmp_path / "fit.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        small = ReadBudgets(block_bytes=300, stream_from_cells=20)
        command, *flags = shlex.split(line)
        status = main(
            [command, str(path), *flags, "--json", "--output", str(output)],
            small if streamed else DEFAULT_BUDGETS,
        )
        out, err = capsys.readouterr()
        if status:
            return SimpleNamespace(status=status, err=err)
        rows = list(csv.DictReader(output.read_text("utf-8").splitlines()))
        return SimpleNamespace(status=0, err=err, result=json.loads(out), rows=rows)

    return run
