"""The short way through Numba's compiler, which skips work that kernels do not need.

It rests on parts of Numba that are not public, so `guard` decides whether it is used. `pipeline`
lists its passes. "Kernels" in docs/architecture.md has the job of each module.
"""
