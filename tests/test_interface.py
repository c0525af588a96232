"""A program written against the last release keeps working."""

import json
from pathlib import Path

from tests.interface import interface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())

# The defaults that CHANGELOG.md gives an upgrade step for.
SERIES = ("fastgms.select_changepoints", "fastgms.select_kinks")
NEW_DEFAULTS = {
    "model KEYWORD_ONLY = 'mean'": "model KEYWORD_ONLY = 'auto'",
    "noise KEYWORD_ONLY = 'iid'": "noise KEYWORD_ONLY = None",
    "outliers KEYWORD_ONLY = False": "outliers KEYWORD_ONLY = None",
}
NEW_FLAG_DEFAULTS = {"fastgms changepoints --model": "default 'auto'"} | {
    f"fastgms {command} {flag}": "default None"
    for command in ("changepoints", "kinks")
    for flag in ("--outliers", "--noise")
}


def test_every_released_name_and_flag_is_still_there():
    assert not RELEASED.keys() - interface().keys()


def test_released_arguments_keep_their_places_and_defaults_and_new_ones_are_optional():
    for name, arguments in interface().items():
        released = RELEASED.get(name, arguments)
        if name.startswith(SERIES):
            released = [NEW_DEFAULTS.get(one, one) for one in released]
        if default := NEW_FLAG_DEFAULTS.get(name):
            released = [default if one.startswith("default") else one for one in released]
        # An argument that was needed may have become optional.
        now = [bare if (bare := one.partition(" = ")[0]) in released else one for one in arguments]
        assert not set(released) - set(now), name
        positional = [argument for argument in released if "POSITIONAL" in argument]
        assert now[: len(positional)] == positional, name
        assert all(" = " in argument for argument in set(now) - set(released)), name
