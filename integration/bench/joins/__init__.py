"""The benchmark of joins and aggregations with no shuffle."""
