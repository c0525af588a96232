"""How much of a file is read, held or unpacked. No proof depends on these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadBudgets:
    """Sizes that tests make small, to reach the paths of large files."""

    block_bytes: int = 1 << 24  # of text, parsed at once
    stream_from_cells: int = 4_000_000  # a larger table is reduced as it is read
    unpacked_allowance: int = 1 << 30  # bytes that any compressed input may unpack to
    held_cells: int = 50_000_000  # of a sheet or a statistics file, which is loaded whole
    json_bytes: int = 1 << 28  # of one JSON value, which takes ten times that in memory


DEFAULT_BUDGETS = ReadBudgets()
