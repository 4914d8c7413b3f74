"""Install Amoeba as a stranger would, from the wheel and from git, and use it."""

import subprocess
import tempfile
import venv
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]

_PROGRAM = """
import subprocess, sys, time
from pathlib import Path

import amoeba
from pyspark.sql import SparkSession

assert Path(amoeba.__file__).is_relative_to(sys.prefix)
assert Path(amoeba.__file__).with_name("py.typed").exists()
builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
spark = amoeba.configure(builder).getOrCreate()
rows = spark.range(5000).selectExpr("id", *(f"pmod(hash(id, {n}), 1000) c{n}" for n in range(5)))
rows.write.format("amoeba").options(blockRows=16, bucketBytes="8k").save("table")
table, expected = amoeba.AmoebaTable.forPath(spark, "table"), rows.where("c1 < 30").count()
deadline = time.monotonic() + 120
while table.history().first().operation != "adapt":
    assert time.monotonic() < deadline, table.explainAdaptation()
    assert len(spark.read.format("amoeba").load("table").where("c1 < 30").collect()) == expected
subprocess.run([Path(sys.prefix, "bin", "amoeba"), "verify", "table"], check=True)
print("It wrote, read and adapted a table on Spark", spark.version)
"""


def main() -> None:
    (wheel,) = (_ROOT / "dist").glob("*.whl")
    for source in (str(wheel), f"git+{_ROOT.as_uri()}"):
        print(f"Installing {source}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            venv.create(Path(folder, "env"), with_pip=True)
            python = Path(folder, "env", "bin", "python")
            subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
            alone = ["env", "SPARK_LOCAL_IP=127.0.0.1", f"PYSPARK_PYTHON={python}", str(python)]
            # Reading to the end waits for its JVM too.
            print(subprocess.check_output([*alone, "-I", "-c", _PROGRAM], cwd=folder, text=True))


if __name__ == "__main__":
    main()
