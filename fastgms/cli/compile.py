"""``fastgms compile``: store the code of every kernel that has none for this machine."""

import time
from argparse import Namespace

from fastgms.cli.messages import say
from fastgms.errors import refusal
from fastgms.runtime import build, cache
from fastgms.runtime.control import thread_count


def compile(args: Namespace) -> None:
    n_processes, started = thread_count(args.n_jobs), time.monotonic()
    if not (modules := build.lacking()):
        print("There is nothing to do: every kernel is compiled for this machine.")
        return
    if not cache.write("probe", b""):
        raise refusal("runtime.nowhere_to_compile")
    say("compiling the kernels for this machine, which takes about a minute")
    build.compile_modules(modules, n_processes)
    if build.lacking():
        raise refusal("runtime.nowhere_to_compile")
    print(f"The kernels are compiled and stored ({time.monotonic() - started:.0f} s).")
