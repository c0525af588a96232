"""Checks on what callers pass: options, arrays, tables and series. None modifies its arguments."""
