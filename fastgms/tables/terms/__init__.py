"""What the terms of a formula are. No rows are read here."""
