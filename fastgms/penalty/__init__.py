"""Special functions, criteria and weights. Searches see only the factors ``w`` made here."""
