"""asv: whole processes, with the kernels compiled. The first two are the yardsticks."""

import subprocess
import sys
from pathlib import Path

PRELUDE = "import fastgms as gms; from benchmarks.designs import regression, steps, zigzag; gms."
JOBS = (
    "select_variables(*regression(500, 12, 0, 3))",
    "select_variables(*regression(1000, 60, 0, 3))",
    "select_estimator(*regression(500, 12, 0, 3))",
    "average_models(*regression(500, 12, 0, 3))",
    "select_changepoints(4 * steps(300, 2), model='mean')",
    "select_changepoints(zigzag(300, 1), model='auto')",
    "select_kinks(zigzag(300, 1))",
    "select_signal(zigzag(500, 1))",
    "select_nonzero(steps(300, 2))",
)
COMMANDS = {
    f"import {name}": ("-c", f"import {name}")
    for name in ("numpy", "numba, scipy.special", "fastgms")
}
COMMANDS |= {f"fastgms {word}": ("-m", "fastgms", word) for word in ("--help", "demo")}
COMMANDS |= {job: ("-c", PRELUDE + job) for job in JOBS}


class Process:
    params, param_names, timeout = list(COMMANDS), ("command",), 300

    def time_process(self, name):
        command = [sys.executable, *COMMANDS[name]]
        subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, check=True)

    setup = time_process
