"""A program written against the last release keeps working."""

import json
from pathlib import Path

from tests.interface import interface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())

# The default of min_share was spelt 0, so a 0 that was asked for could not bind model="auto".
# A call without the argument means what it did.
RESPELT = {"min_share KEYWORD_ONLY = None": "min_share KEYWORD_ONLY = 0.0"}
RESPELT_FLAGS = {"fastgms changepoints --min-share": {"default None": "default 0.0"}}


def test_every_released_name_and_flag_is_still_there():
    assert not RELEASED.keys() - interface().keys()


def test_released_arguments_keep_their_places_and_defaults_and_new_ones_are_optional():
    for name, arguments in interface().items():
        arguments = [RESPELT_FLAGS.get(name, RESPELT).get(one, one) for one in arguments]
        released = RELEASED.get(name, arguments)
        if "takes +" in arguments and "takes None" in released:  # one value is a list too
            arguments = [argument.replace("takes +", "takes None") for argument in arguments]
        assert not set(released) - set(arguments), name
        positional = [argument for argument in released if "POSITIONAL" in argument]
        assert arguments[: len(positional)] == positional, name
        assert all(" = " in argument for argument in set(arguments) - set(released)), name
