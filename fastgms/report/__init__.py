"""Text tables and drawings, made from arrays and strings."""
