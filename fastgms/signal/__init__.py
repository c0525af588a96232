"""Signals: piecewise polynomials on regular partitions, in any dimension."""
