"""Ctrl-C in the command."""

import json
import signal

import numpy as np
import pytest

from fastgms.cli import main
from fastgms.runtime.control import Control
from tests import cases


@pytest.fixture
def press(monkeypatch, tmp_path):
    """Run a command, and press Ctrl-C as its search starts."""
    np.save(
        tmp_path / "rows.npy", np.column_stack(cases.sparse_regression(0, 300, 90, 0.9, 20, 0.3))
    )
    enter, before = Control.__enter__, signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(times, command, *flags):
        def enter_and_press(control):
            enter(control)
            for _ in range(times):
                signal.raise_signal(signal.SIGINT)
            return control

        monkeypatch.setattr(Control, "__enter__", enter_and_press)
        return main([command, str(tmp_path / "rows.npy"), "--json", *flags])

    yield run
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    "command", ["variables --target", "changepoints --column", "kinks --column"]
)
def test_the_best_model_so_far_is_printed(press, capfd, command):
    assert press(1, *command.split(), "91") == 130
    result = json.loads(capfd.readouterr().out)
    assert not result["exact"]
    assert "the search was interrupted" in result["notes"][0]


def test_a_second_press_quits_at_once(press, capfd):
    assert press(2, "variables", "--target", "91") == 130
    assert not capfd.readouterr().out
