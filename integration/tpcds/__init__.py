"""TPC-DS: its data, its queries as Spark writes them, and their comparison with Parquet."""
