"""Amoeba: a table format for Spark that needs no partition keys."""

from amoeba._advice import advise, applyAdvice
from amoeba._session import configure
from amoeba._table import AmoebaTable

__all__ = ["AmoebaTable", "advise", "applyAdvice", "configure"]
