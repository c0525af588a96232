import signal
import sys
from pathlib import Path

import numba
import pytest
from hypothesis import HealthCheck, settings

from fastgms.runtime.jit import Kernel
from fastgms.runtime.signatures import declared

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


@pytest.fixture(autouse=True, scope="session")
def only_declared_signatures():
    """Fail a test in which the package calls a kernel with types that no build compiles it for."""
    compile_for = Kernel._compile_for_args

    def checked(kernel, *arguments):
        if sys._getframe(1).f_globals["__name__"].startswith("fastgms."):
            assert tuple(map(numba.typeof, arguments)) in declared(kernel.py_func), kernel
        return compile_for(kernel, *arguments)

    Kernel._compile_for_args = checked
