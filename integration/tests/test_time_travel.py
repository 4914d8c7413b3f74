"""Reading and restoring earlier versions."""

import pytest
from pyspark.errors import IllegalArgumentException

from integration.tests.support.frames import assert_same


@pytest.fixture
def versions(spark, table):
    """The rows of each version. The last has other columns."""
    frames = [spark.range(5), spark.range(9), spark.sql("SELECT 'x' AS s")]
    table.create(frames[0]).append(spark.range(5, 9)).overwrite(frames[2])
    return frames


def times(table):
    return [row[0] for row in table.api.history().selectExpr("string(timestamp)").collect()][::-1]


def test_each_version_is_read_by_number_and_time_in_options_and_sql(spark, table, versions):
    for version, (time, expected) in enumerate(zip(times(table), versions, strict=True)):
        for frame in [
            table.read(versionAsOf=version),
            table.read(TIMESTAMPASOF=time),
            spark.sql(f"SELECT * FROM {table.name} VERSION AS OF {version}"),
            spark.sql(f"SELECT * FROM {table.name} TIMESTAMP AS OF '{time}'"),
        ]:
            assert_same(frame, expected)
    assert_same(table.read(versionAsOf=1).exceptAll(table.read(versionAsOf=0)), spark.range(5, 9))


@pytest.mark.spark4
def test_options_and_the_procedure_take_a_name(spark, table, versions):
    assert_same(spark.read.option("versionAsOf", 1).table(table.name), versions[1])
    first = f"TIMESTAMP '{times(table)[0]}'"
    spark.sql(f"CALL amoeba.system.restore('{table.path}', timestamp => {first})")
    assert_same(table.read(), versions[0])


def test_metadata_table_of_a_path(spark, shared):
    assert spark.table(f"{shared.name}.history").collect() == shared.history()


def test_restore_brings_back_rows_and_columns_in_a_new_commit(spark, table, versions):
    table.api.restoreToVersion(1)
    assert_same(table.read(), versions[1])
    table.api.restoreToTimestamp(table.history()[1].timestamp)
    assert_same(table.read(), versions[2])
    table.api.restoreToTimestamp(times(table)[0])
    table.api.vacuum(0)
    assert_same(table.append(spark.range(5, 9)).read(), versions[1])
    assert table.stored_files() == table.live_files()


def test_version_that_is_not_there_is_explained(spark, table, versions):
    pinned = table.read(versionAsOf=0)
    for options, named in [
        ({"versionAsOf": 3}, "newest is 2"),
        ({"versionAsOf": -1}, "not a version"),
        ({"timestampAsOf": "2001-01-01"}, "was created at"),
        ({"timestampAsOf": "soon"}, "not a time"),
        ({"timestampAsOf": "2001-01-01", "versionAsOf": 0}, "not both"),
    ]:
        with pytest.raises(IllegalArgumentException, match=named):
            table.read(**options)
    with pytest.raises(IllegalArgumentException, match="for reads"):
        table.append(versions[2], versionAsOf=2)

    table.api.vacuum(0)
    for attempt in [pinned.count, lambda: table.api.restoreToVersion(1)]:
        with pytest.raises(IllegalArgumentException, match="vacuumed. The oldest version is 2"):
            attempt()
