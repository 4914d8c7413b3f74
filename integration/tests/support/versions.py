"""Which Spark the tests are running on."""

import pyspark

IS_SPARK_3 = pyspark.__version__.startswith("3.")
