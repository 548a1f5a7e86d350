"""A real standalone master with workers of one core each, on loopback."""

from __future__ import annotations

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyspark

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Cluster:
    url: str
    workers: list[subprocess.Popen[bytes]]

    def executors(self) -> list[psutil.Process]:
        found = []
        for worker in self.workers:
            for child in psutil.Process(worker.pid).children(recursive=True):
                with suppress(psutil.Error):  # a worker's other children come and go
                    if any("CoarseGrainedExecutorBackend" in word for word in child.cmdline()):
                        found.append(child)
        return found


@contextmanager
def standalone_cluster(folder: Path, memory: str = "2g", workers: int = 2) -> Iterator[Cluster]:
    spark_home = Path(pyspark.__file__).parent
    environment = {
        **os.environ,
        "SPARK_HOME": str(spark_home),
        "SPARK_LOCAL_IP": LOOPBACK,
        "SPARK_DAEMON_MEMORY": "256m",
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:TieredStopAtLevel=1",
    }

    def start(role: str, *arguments: str) -> subprocess.Popen[bytes]:
        daemon = f"org.apache.spark.deploy.{role.lower()}.{role}"
        command = [
            spark_home / "bin" / "spark-class",
            daemon,
            "--host",
            LOOPBACK,
            "--webui-port",
            "0",
        ]
        with open(folder / f"{role}.log", "ab") as log:
            return subprocess.Popen([*command, *arguments], env=environment, stdout=log, stderr=log)

    with socket.create_server((LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    daemons = [start("Master", "--port", str(port))]
    try:
        _await_port(port)
        url = f"spark://{LOOPBACK}:{port}"
        for number in range(workers):
            size = "--cores", "1", "--memory", memory
            daemons.append(
                start("Worker", *size, "--work-dir", str(folder / f"worker{number}"), url)
            )
        yield Cluster(url, daemons[1:])
    finally:
        for daemon in daemons:
            kill_tree(daemon)


def kill_tree(process: subprocess.Popen) -> None:
    """Kill a process that we started, and all that it started, with no chance to clean up."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(process.pid)
        for member in [root, *root.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def _await_port(port: int, seconds: float = 60) -> None:
    for _ in range(int(seconds * 5)):
        with suppress(OSError), socket.create_connection((LOOPBACK, port), 1):
            return
        time.sleep(0.2)
    raise TimeoutError("the master did not start")
