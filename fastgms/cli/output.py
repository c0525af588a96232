"""What the command prints."""

import json
import sys
from argparse import Namespace

from fastgms.result import Result, printable


def say(message: str) -> None:
    print(f"fastgms: {printable(message)}", file=sys.stderr)


def report(result: Result, args: Namespace) -> None:
    print(json.dumps(result.to_dict(), allow_nan=False) if args.json else result.summary())
