"""Outputs that are the input, a log, a full disk or a closed pipe."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's devices")
DATA = "y\n" + "".join(f"{5 * (i > 5) + i % 2 / 4}\n" for i in range(12))


@pytest.fixture
def shell(tmp_path):
    """Run ``fastgms changepoints`` with this end of a command line, beside a.csv."""
    (tmp_path / "a.csv").write_text(DATA)

    def shell(rest):
        line = f'"{sys.executable}" -m fastgms changepoints {rest}'
        done = subprocess.run(
            line, shell=True, cwd=tmp_path, capture_output=True, text=True, check=False
        )
        assert "Traceback" not in done.stderr
        assert (tmp_path / "a.csv").read_text() == DATA
        return done

    return shell


def test_output_to_a_log_appends(shell, tmp_path):
    (tmp_path / "log").write_text("earlier\n")
    assert shell("- --output /dev/stdout < a.csv >> log").returncode == 0
    assert (tmp_path / "log").read_text().startswith('earlier\n"y","fitted"')


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("- --output a.csv < a.csv", "a.csv"),
        ("a.csv --output /dev/stdout >> a.csv", "/dev/stdout"),
        ("a.csv > /dev/full", "cannot write standard output"),
        ("a.csv --output /dev/full", "cannot write /dev/full"),
        ("a.csv >&-", "standard output is closed"),
        ("- <&-", "standard input is closed"),
    ],
)
def test_refusals(shell, rest, message):
    done = shell(rest)
    assert done.returncode == 2
    assert message in done.stderr
