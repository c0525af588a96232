"""The collection: every degree and number of cells on each axis, up to a nominal dimension."""

import numpy as np

from fastgms.errors import refusal
from fastgms.numerics.arrays import Ints

MAX_MODELS = 5_000_000
DEFAULT_DIMENSION = 1024
DEFAULT_MODELS = 50_000  # times their axes; the default dimension stops doubling past it


def list_models(most_cells: list[int], max_degree: int, max_dimension: int) -> Ints:
    """The models within the caps: rows (degree, cells on each axis), in lexicographic order."""
    n_axes = len(most_cells)
    degrees = [
        r for r in range(min(max_degree + 1, max_dimension)) if (r + 1) ** n_axes <= max_dimension
    ]
    models = np.array(degrees, dtype=np.int64)[:, None]
    room = max_dimension // (models[:, 0] + 1) ** n_axes
    for most in most_cells:
        choices = np.minimum(room, most)
        if choices.sum() > MAX_MODELS:
            raise refusal("option.signal_too_many_models", most=MAX_MODELS)
        parent = np.repeat(np.arange(len(models)), choices)
        cells = np.arange(len(parent)) - (choices.cumsum() - choices)[parent] + 1
        models, room = np.column_stack([models[parent], cells]), room[parent] // cells
    return models


def nominal_dimensions(models: Ints) -> Ints:
    """Each model's number of coefficients, which is its weight L and bounds its rank."""
    return (models[:, 0] + 1) ** (models.shape[1] - 1) * models[:, 1:].prod(axis=1)


def default_dimension(most_cells: list[int], max_degree: int, n: int) -> int:
    """`DEFAULT_DIMENSION`, or less where ``n`` is small or many axes would make too many models."""
    cap = 1
    while (
        cap < DEFAULT_DIMENSION
        and len(list_models(most_cells, max_degree, cap)) * len(most_cells) <= DEFAULT_MODELS
    ):
        cap *= 2
    return max(1, min(cap, n // 2))
