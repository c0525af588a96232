"""Arithmetic that no one problem owns: dense algebra, the hull of counts, and tolerances."""
