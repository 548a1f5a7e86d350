from concurrent.futures import ThreadPoolExecutor

import pytest

from imax_spark.cluster import session
from imax_spark.cluster.session import check_session, job_session
from imax_spark.errors import InputError
from imax_spark.setup.jars import wrapper_version
from imax_spark.setup.java import java_fault

pytestmark = pytest.mark.compat


def test_a_running_session_is_lent_and_left_running_on_any_thread(spark):
    def borrow():
        with job_session("test") as lent:
            return lent

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(borrow).result().sparkContext is spark.sparkContext
    assert borrow().sparkContext is spark.sparkContext
    assert not spark.sparkContext._jsc.sc().isStopped()


def test_a_job_in_a_session_without_the_jars_gets_its_packages_line(spark, monkeypatch):
    monkeypatch.setattr(session, "_JAR_CLASSES", ["org/graphframes/Absent"])
    suffix = "spark3_2.12" if spark.version.startswith("3.") else "spark4_2.13"
    check_session(spark)
    with pytest.raises(InputError) as caught, job_session("test"):
        pass
    line = f"--packages io.graphframes:graphframes-{suffix}:{wrapper_version()} "
    assert line in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_connect_client_before_spark_4_is_refused(monkeypatch):
    connect = type("SparkSession", (), {"__module__": "pyspark.sql.connect.session"})
    monkeypatch.setattr("pyspark.__version__", "3.5.6")
    with pytest.raises(InputError, match=r"Spark Connect needs PySpark 4\.0"):
        check_session(connect())


@pytest.mark.parametrize(
    ("banner", "spark_version", "fault"),
    [
        ('openjdk version "17.0.15"', "4.1", None),
        ('openjdk version "21" 2023-09-19', "4.1", None),
        ('java version "1.8.0_402"', "3.5", None),
        ('java version "1.8.0_402"', "4.1", "is Java 8. Install Java 17"),
        ("Unable to locate a Java Runtime", "4.1", "does not run. Install Java 17"),
    ],
)
def test_java_is_judged_by_its_version(tmp_path, monkeypatch, banner, spark_version, fault):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "java").write_text(f"#!/bin/sh\necho '{banner}' >&2\n")
    (tmp_path / "bin" / "java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    found = java_fault(spark_version)
    assert fault in found if fault else found is None
