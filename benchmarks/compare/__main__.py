import argparse
import sys
import warnings

import fastgms as gms
from fastgms.runtime.threads import available_cores

from . import curves, estimators, explaining, large, real, scale, series, variables

MODULES = variables, real, large, estimators, explaining, series, curves, scale
SECTIONS = {name: section for module in MODULES for name, section in module.SECTIONS.items()}


def main():
    parser = argparse.ArgumentParser(description="Time fastgms beside the installed peers.")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--seeds", type=int, default=5, help="for synthetic designs")
    parser.add_argument("--cap", type=float, default=30, help="seconds before a peer is stopped")
    add = parser.add_argument_group("the sections real_large and ridge").add_argument
    add("--designs", nargs="+", metavar="NAME", help="default: all")
    add(
        "--sizes", nargs="+", type=int, default=[0, 10, 20], help="max_size; 0 for the default call"
    )
    add("--limit", type=float, default=60, help="seconds for each program, in place of --cap")
    add("--threads", type=int, default=available_cores(), help="for fastgms; default: all cores")
    add("--peer-python", default=sys.executable, help="an interpreter that has OKRidge")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", gms.SelectionWarning)
    print(f"fastgms and BLAS may use {available_cores()} threads unless a row says otherwise.")
    print("The other peers use one. Times are warm; ratio is the peer's time over ours.\n")
    print("| work | fastgms | peer | its time | ratio | notes |\n|---|---|---|---|---|---|")
    for name in args.sections or SECTIONS:
        try:
            for row in SECTIONS[name](args):
                print("| " + " | ".join(row) + " |", flush=True)
        except NotImplementedError as error:
            print(f"the rest of {name} is left out: {error}", file=sys.stderr)


if __name__ == "__main__":
    main()
