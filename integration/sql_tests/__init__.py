"""Spark's own SQL tests, run with their data in Amoeba and without, and compared."""
