"""What the terms of a regression are, and which may stand together. No rows are read here."""
