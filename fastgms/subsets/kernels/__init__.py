"""Compiled routines of the subset search. They take arrays and numbers."""
