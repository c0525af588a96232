"""Checks on what callers pass: options, arrays, frames and series. None modifies its arguments."""
