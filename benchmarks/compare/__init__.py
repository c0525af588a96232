"""The side-by-side table: ``python -m benchmarks.compare``."""
