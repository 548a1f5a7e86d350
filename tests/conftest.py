import os
import sys
from collections import Counter
from pathlib import Path

import pytest
from pyspark.sql import SparkSession

from imax_spark import read_graph
from imax_spark.cluster.tasks.workers import Workers
from tests.oracles import arrows

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Tests run many tiny queries in short-lived JVMs. For those, Java's quick compiler alone, its
# simplest collector and classes that are not verified cost least. Every JVM of Spark gets these.
QUICK_JAVA = (
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)
os.environ["SPARK_SUBMIT_OPTS"] = QUICK_JAVA
# Spark keeps only 100 generated classes, so each test would compile those of the last again.
CODE_CACHE = {"spark.sql.codegen.cache.maxEntries": "2000"}

# Few tests each, but long ones, since they start Java again and again or run whole examples.
LONG_FILES = (
    "tests/operation/",
    "tests/connect/",
    "tests/test_setup",
    "tests/released/",
    "tests/cluster/test_hive",
    "tests/campaign/test_guide",
    "tests/fitting/test_example",
    "tests/diffusion/test_scores",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Put the longest files first, so that two processes end at about the same time."""
    sizes = Counter(item.path for item in items)
    items.sort(key=lambda item: (not item.nodeid.startswith(LONG_FILES), -sizes[item.path]))


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    os.environ["PYSPARK_PYTHON"] = sys.executable
    session = (
        SparkSession.builder.master("local[2]")
        .config("spark.driver.memory", "2g")
        .config("spark.sql.shuffle.partitions", "4")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .config(map=CODE_CACHE)
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .getOrCreate()
    )
    session.sparkContext.setLogLevel("ERROR")
    yield session
    session.stop()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public graphs are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def table(spark):
    """Make a DataFrame of rows without the Python workers that `createDataFrame` starts."""

    def literal(value):
        return f"{value!r}D" if isinstance(value, float) else repr(value)

    def make(rows, *columns):
        values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
        return spark.sql(f"SELECT * FROM VALUES {values} AS rows({', '.join(columns)})")

    return make


@pytest.fixture(scope="session")
def graph_of(spark, table):
    """Load rows, or "a>b,c; d>e", once for the whole run. A third field is the row's chance."""
    graphs = {}

    def load(rows, directed=True, **options):
        rows = tuple(arrows(rows) if isinstance(rows, str) else rows)
        key = rows, directed, *options.items()
        if key not in graphs:
            columns = ["src", "dst", "chance"][: len(rows[0])]
            options.update({"probability": "chance"} if "chance" in columns else {})
            graphs[key] = read_graph(spark, table(rows, *columns), directed=directed, **options)
        return graphs[key]

    return load


@pytest.fixture(scope="session")
def nethept(spark, shared):
    return read_graph(spark, shared / "data" / "nethept.txt", directed=False)


@pytest.fixture
def on_the_driver(monkeypatch):
    """Run the executors' tasks in this process, for tests that repeat a run many times."""
    monkeypatch.setattr(Workers, "map", lambda _, task, jobs, *needed: [task(job) for job in jobs])
