"""The cost of a mean in each segment when points may be set aside as outliers."""
