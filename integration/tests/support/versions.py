"""Which Spark the tests are running on, and with which jar."""

from pathlib import Path

import pyspark
import pytest

import amoeba

IS_SPARK_3 = pyspark.__version__.startswith("3.")
HAS_PEERS = pyspark.__version__.startswith("4.1.")
JAR = Path(amoeba.__file__).parent / "jars" / "amoeba.jar"


def spark4(*values):
    """A case of a parametrized test that Spark 3.5 cannot have."""
    return pytest.param(*values, marks=pytest.mark.spark4)
