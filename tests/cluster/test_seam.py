import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "imax_spark"
# What a Spark Connect session lacks, or a server may refuse.
ATTRIBUTES = {
    *("sparkContext", "rdd", "newSession", "conf", "java_exception"),
    *("cache", "persist", "unpersist", "checkpoint", "localCheckpoint", "cacheTable"),
    *("_jvm", "_jdf", "_jc", "_jsc", "_jsparkSession", "_sc", "_gateway", "_plan", "_origin"),
}
NAMES = {"py4j", "SparkContext", "SparkConf", "SparkFiles", "RDD", "classic", "connect", "core"}


def breaches(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            is_ours = ast.unparse(node.value).endswith(("functools", "scratch"))
            if node.attr in ATTRIBUTES and not is_ours:
                yield node.lineno
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
                is_private = any(p.startswith("_") and not p.endswith("__") for p in parts)
                if parts[0] in ("pyspark", "py4j") and (is_private or NAMES & set(parts)):
                    yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        "frame.sparkSession.sparkContext.broadcast(1)",
        "frame.localCheckpoint()",
        "frame._jdf.queryExecution()",
        "spark.conf.get('key')",
        "from pyspark import SparkFiles",
        "from pyspark.find_spark_home import _find_spark_home",
        "import py4j.protocol",
    ],
)
def test_each_kind_of_breach_is_seen(source):
    assert list(breaches(source)) == [1]


def test_only_the_cluster_package_goes_beyond_dataframes():
    outside = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "cluster" not in path.parents]
    assert len(outside) > 50
    found = [f"{path}:{line}" for path in outside for line in breaches(path.read_text("utf-8"))]
    assert found == []
