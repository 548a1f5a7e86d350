"""A real Spark Connect server on loopback, and a gateway to it that refuses as serverless does."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc
import pyspark
from pyspark.sql.connect import proto

from scripts.benchmarks.standalone import kill_tree
from tests.conftest import CODE_CACHE, QUICK_JAVA

SETTABLE = ("spark.sql.shuffle.partitions", "spark.sql.files.maxPartitionBytes")
# PySpark's client reads these for itself.
READABLE = (
    *SETTABLE,
    "spark.connect.",
    "spark.python.",
    "spark.sql.connect.",
    "spark.sql.execution.",
    "spark.sql.pyspark.",
    "spark.sql.session.",
    "spark.sql.timestampType",
)
# A client behind the gateway has to live with these.
UNUSUAL = {
    "spark.sql.ansi.enabled": "false",
    "spark.sql.caseSensitive": "true",
    "spark.sql.session.timeZone": "Asia/Kolkata",
    "spark.sql.files.maxRecordsPerFile": "50",
}
_MESSAGES = [(f"grpc.max_{way}_message_length", 128 << 20) for way in ("send", "receive")]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def plain_environment():
    """The environment without what this process's own Spark put there."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYSPARK", "SPARK_"))}
    return {**kept, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}


@contextmanager
def connect_server(folder):
    """Yield the port of a server whose warehouse and log are in `folder`."""
    port = free_port()
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.extraJavaOptions": QUICK_JAVA,
        **CODE_CACHE,
        "spark.local.dir": folder,
        "spark.log.level": "WARN",
        "spark.ui.enabled": "false",
    }
    command = [
        Path(pyspark.__file__).parent / "bin" / "spark-submit",
        *("--master", "local[2]", "--driver-memory", "2g"),
        *(f"--conf={key}={value}" for key, value in settings.items()),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"),
    ]
    environment = {**plain_environment(), "SPARK_HOME": str(Path(pyspark.__file__).parent)}
    environment.pop("PYTHONPATH", None)
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        while not _listens(port):
            assert server.poll() is None, (folder / "server.log").read_text()
            time.sleep(0.2)
        yield port
    finally:
        kill_tree(server)


class Gateway(grpc.GenericRpcHandler):
    """Passes calls on, but for caches, checkpoints, refreshes and nearly all settings."""

    def __init__(self, channel):
        self._channel = channel
        self._sessions = set()

    def service(self, call):
        name = call.method.rpartition("/")[2]
        shape = {
            "ExecutePlan": "unary_stream",
            "ReattachExecute": "unary_stream",
            "AddArtifacts": "stream_unary",
        }.get(name, "unary_unary")
        forward = getattr(self._channel, shape)(call.method)

        def answers(request, context):
            if name in ("Config", "AnalyzePlan", "ExecutePlan"):
                parsed = getattr(proto, f"{name}Request").FromString(request)
                self._set_up(parsed)
                if refused := _refused(name, parsed):
                    context.abort(grpc.StatusCode.UNIMPLEMENTED, f"{refused} is not available")
            try:
                yield from forward(request) if shape == "unary_stream" else [forward(request)]
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())

        handle = answers if shape == "unary_stream" else lambda *call: next(answers(*call))
        return getattr(grpc, f"{shape}_rpc_method_handler")(handle)

    def _set_up(self, request):
        if request.session_id not in self._sessions:
            self._sessions.add(request.session_id)
            change = proto.ConfigRequest(
                session_id=request.session_id, user_context=request.user_context
            )
            for key, value in UNUSUAL.items():
                change.operation.set.pairs.add(key=key, value=value)
            proto.SparkConnectServiceStub(self._channel).Config(change)


@contextmanager
def strict_gateway(server_port):
    """Yield the port of a `Gateway`."""
    with grpc.insecure_channel(f"127.0.0.1:{server_port}", _MESSAGES) as channel:
        gateway = grpc.server(ThreadPoolExecutor(16), [Gateway(channel)], options=_MESSAGES)
        port = gateway.add_insecure_port("127.0.0.1:0")
        gateway.start()
        try:
            yield port
        finally:
            gateway.stop(None)


def _refused(name, request):
    if name == "AnalyzePlan":
        return request.WhichOneof("analyze") in ("persist", "unpersist") and "cache"
    if name == "ExecutePlan":
        if request.plan.root.catalog.HasField("cache_table"):
            return "cache"
        if request.plan.root.catalog.HasField("refresh_table"):
            return "REFRESH TABLE"
        return request.plan.command.HasField("checkpoint_command") and "checkpoint"
    kind = request.operation.WhichOneof("op_type")
    operation = getattr(request.operation, kind)
    keys = [*getattr(operation, "keys", []), *(p.key for p in getattr(operation, "pairs", []))]
    allowed = SETTABLE if kind in ("set", "unset") else READABLE
    return next((key for key in keys if not key.startswith(allowed)), None)


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False
