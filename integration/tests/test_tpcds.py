"""All the TPC-DS queries give Parquet's answers, on tiny tables. `make tpcds` has large ones."""

import duckdb
import pytest

from integration.diagnostics import await_idle
from integration.tpcds import answers, data, queries

# At the least scale, few rows have the values that the queries name. These give them to many.
FAVOURS = {
    "store": "s_store_name = 'ese', s_market_id = 8",
    "web_site": "web_company_name = 'pri'",
    "call_center": "cc_county = 'Williamson County'",
    "customer_address": """ca_state = ['GA', 'IL'][ca_address_sk % 2 + 1], ca_gmt_offset = -7,
        ca_city = 'Edgewood', ca_county = 'Rush County' WHERE ca_address_sk % 3 = 0""",
    "item": """i_color = ['purple', 'pale', 'chiffon'][i_item_sk % 3 + 1], i_current_price = 70,
        i_manufact_id = [977, 677, 129, 350][i_item_sk % 4 + 1] WHERE i_item_sk % 5 = 0""",
}

# This table has two million rows at any scale, and the queries see only those that are named.
DEMOGRAPHICS = """DELETE FROM rows WHERE cd_demo_sk NOT IN (
    SELECT coalesce(unnest(list_value(*COLUMNS('cdemo_sk'))), 0)
    FROM read_parquet($files, union_by_name = true))"""

# With fewer, the comparisons would show little.
FEWEST_WITH_VALUES = 80


def tiny_parquet(folder):
    parquet = data.ensure_parquet(folder, 0.01)
    changes = {name: (f"UPDATE rows SET {change}", {}) for name, change in FAVOURS.items()}
    changes["customer_demographics"] = DEMOGRAPHICS, {"files": str(parquet / "*")}
    with duckdb.connect() as database:
        for name, change in changes.items():
            file = {"file": str(parquet / f"{name}.parquet")}
            database.execute("CREATE OR REPLACE TABLE rows AS FROM read_parquet($file)", file)
            database.execute(*change)
            database.execute("COPY rows TO $file (FORMAT parquet)", file)
    return parquet


@pytest.fixture(scope="module")
def sessions(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tpcds")
    parquet = tiny_parquet(folder / "parquet")
    tables = data.ensure_amoeba(spark, folder / "amoeba", parquet, blockRows="2048")
    ours = data.session_on(spark, tables, "amoeba", views=True)
    reference = data.session_on(spark, parquet, "parquet", views=True)
    # On tables this small, it takes half the time without them.
    reference.conf.set("spark.sql.adaptive.enabled", "false")
    reference.conf.set("spark.sql.codegen.wholeStage", "false")
    yield ours, reference
    await_idle(spark)


def test_all_queries_give_parquets_answers(sessions):
    outcomes = {}
    for name, text in queries.load().items():
        outcomes[name] = answers.compare(text, *sessions)
        print(name, outcomes[name])
    assert len(outcomes) == 103
    assert {name: one.difference for name, one in outcomes.items() if one.difference} == {}
    assert sum(outcome.has_values for outcome in outcomes.values()) >= FEWEST_WITH_VALUES


def test_comparison_allows_for_ties_and_rounding_and_nothing_else(spark):
    def session_with(values):
        session = spark.newSession()
        session.sql(f"CREATE TEMPORARY VIEW t (k, x) AS VALUES {values}")
        return session

    def difference(values):
        query = "SELECT k, x FROM t ORDER BY k LIMIT 2"
        return answers.compare(query, session_with(values), reference).difference

    reference = session_with("(1, 0.3D), (2, 5D), (2, 6D)")
    assert difference("(2, 6D), (2, 5D), (1, 0.1D + 0.2D)") is None
    assert "row 1" in difference("(1, 0.3001D), (2, 5D), (2, 6D)")
    assert "1 rows, not 2" in difference("(1, 0.3D)")
