import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fastgms.runtime import interpreter

interpreter.allowance.to_start = interpreter.allowance.to_go_on = 0.0  # test the compiled kernels
# A shell's background job ignores Ctrl-C, and the tests that interrupt a search would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Other programs' answers on public data, which cannot be shipped with the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no reference data beside the checkout")
    return folder
