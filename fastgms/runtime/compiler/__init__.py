"""A shorter way through Numba's compiler. It rests on parts of Numba that are not public."""
