"""Sessions with other default catalogs than the suite's."""

SETTING = "spark.sql.catalog.spark_catalog"


def with_catalog(spark, catalog, **options):
    session = spark.newSession()
    session.conf.set(SETTING, catalog)
    for name, value in options.items():
        session.conf.set(f"{SETTING}.{name}", value)
    return session


def with_only_the_jar(spark):
    """Spark has found the rules in the jar, and nobody has named the catalog's extension."""
    session = spark.newSession()
    session.conf.unset(SETTING)
    return session
