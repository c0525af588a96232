"""From the caller's rows to a design: checks, dummies and the reduction."""
