import argparse
import sys
import warnings
from pathlib import Path

import fastgms as gms
from fastgms.runtime.threads import available_cores

from . import (
    averages,
    curves,
    estimators,
    formulas,
    large,
    mechanisms,
    real,
    scale,
    series,
    startup,
    variables,
)

SECTIONS = variables.SECTIONS | real.SECTIONS | large.SECTIONS | formulas.SECTIONS
SECTIONS |= averages.SECTIONS | estimators.SECTIONS
SECTIONS |= (
    series.SECTIONS | curves.SECTIONS | scale.SECTIONS | startup.SECTIONS | mechanisms.SECTIONS
)


def main():
    parser = argparse.ArgumentParser(description="Time fastgms beside the installed peers.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--seeds", type=int, default=5, help="for synthetic designs")
    parser.add_argument("--cap", type=float, default=30, help="seconds before a peer is stopped")
    parser.add_argument(
        "--data", type=Path, help="a folder with regression/*.csv, real/*.csv.gz and large/"
    )
    parser.add_argument("--baseline", type=Path, help="another checkout, timed beside this one")
    add = parser.add_argument_group("the sections real_large and real_large_short").add_argument
    add("--designs", nargs="+", metavar="NAME", help="default: all")
    add(
        "--sizes", nargs="+", type=int, default=[0, 10, 20], help="max_size; 0 for the default call"
    )
    add("--limit", type=float, default=60, help="seconds for each program, in place of --cap")
    add("--threads", type=int, default=available_cores(), help="for fastgms; default: all cores")
    add("--peer-python", default=sys.executable, help="an interpreter that has OKRidge")
    about = "of the section mechanisms; default: all"
    parser.add_argument("--switch", nargs="+", choices=mechanisms.SWITCHES, help=about)
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", gms.SelectionWarning)
    print(f"fastgms and BLAS may use {available_cores()} threads unless a row says otherwise.")
    print("The other peers use one. Times are warm; ratio is the peer's time over ours.\n")
    print("| work | fastgms | peer | its time | ratio | notes |\n|---|---|---|---|---|---|")
    for name in args.sections or SECTIONS:
        for row in SECTIONS[name](args):
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
