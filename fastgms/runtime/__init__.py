"""Compilation, threads, deadlines and progress: what every search needs and no problem owns."""
