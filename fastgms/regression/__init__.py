"""The public functions of regression. Each builds a `spec`, reduces its `data`, hands a design to
the engine, and has `refit` turn what that found into `results`.
"""
