"""Real designs, beside lmSelect."""

import csv

import numpy as np

import fastgms as gms

from ..designs import PROVABLE, data_folder, real_design, regression
from .peers import r_peer, row, warm
from .variables import factors


def warm_up():
    for design in [(300, 90, 0.9, 20, 0, 0.3), (30, 300, 0.5, 2)]:
        gms.select_variables(*regression(*design), time_limit=1)


def outcome(result, known):
    words = "proved" if result.exact else f"gap {result.gap:.2%}, proved size {result.proved_size}"
    if known and abs(result.criterion / known - 1) > 1e-8:
        words += f", {result.criterion / known:.4f} times the known criterion"
    return words


def real(args):
    with (data_folder() / "real" / "known.csv").open() as file:
        known = {line["name"]: float(line["criterion"]) for line in csv.DictReader(file)}
    for name in args.designs or PROVABLE.split():
        X, y = real_design(name)
        if isinstance(X, np.ndarray) and np.linalg.matrix_rank(X) == X.shape[1]:
            ours = warm(gms.select_variables, X, y)
            theirs = r_peer("lmSelect_ours", X, y, factors(*X.shape), args.cap)
            yield row(
                f"{name} {X.shape}",
                [ours],
                "lmSelect, our penalty",
                [theirs],
                outcome(ours.value, known[name]),
            )


SECTIONS = {"real": real}
