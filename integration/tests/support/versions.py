"""Which Spark the tests are running on, and with which jar."""

from pathlib import Path

import pyspark

import amoeba

IS_SPARK_3 = pyspark.__version__.startswith("3.")
JAR = Path(amoeba.__file__).parent / "jars" / "amoeba.jar"
