"""What change points and kinks share: options, scales, seasons, effects, and many series."""

from fastgms.storage.old_names import old_class

Axis, UnitMap = old_class("Axis"), old_class("UnitMap")  # where pickles of format 1 look
