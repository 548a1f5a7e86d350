"""A graph's stored tables: opening them, and keeping them in a folder as a prepared graph.

The folder holds a manifest and one subfolder of tables. Nothing in it names the folder itself, so
it can be moved. docs/reference.md gives the format; a change to it raises `VERSION`.
"""

from __future__ import annotations

import json
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

from graphframes import GraphFrame
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from imax_spark import __version__
from imax_spark.cluster.files import Files, escape_glob
from imax_spark.cluster.files.inventory import Inventory, end_checksums, find_damage, take_inventory
from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.session import has_graphframes
from imax_spark.cluster.shortage import describe_shortage
from imax_spark.cluster.tasks.cells import CELLS
from imax_spark.errors import InputError
from imax_spark.graph import pairs
from imax_spark.graph.graph import Graph, Shape
from imax_spark.graph.report import LoadReport
from imax_spark.graph.shards.stored import store_shards
from imax_spark.read.spark_errors import input_faults
from imax_spark.redaction import without_secrets

VERSION = 1
MANIFEST = "imax-graph.json"
BUCKET_KEYS = {"pairs": "src", "vertices": "id", "labels": None}
# Spark's first, small hash table and Parquet's dictionary pay only where values repeat often.
MANY_GROUPS = {
    "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",
    "parquet.enable.dictionary#src": "false",
    "parquet.enable.dictionary#dst": "false",
}
_TABLES = "imax-tables-"


@dataclass(frozen=True)
class Manifest:
    tables: str  # the subfolder
    files: Inventory
    graph: dict[str, Any]  # as `Graph.facts`
    shards: dict[str, Any]


class PlainGraphFrame(NamedTuple):
    """Holds the graph in a session that lacks the GraphFrames jars."""

    vertices: DataFrame
    edges: DataFrame


def open_tables(scratch: Scratch, home: Scratch, facts: dict[str, Any]) -> Graph:
    """Return the graph whose tables lie in `home`. No row is read."""
    for space in (scratch, home):
        space.size_for(facts["rows"], facts["partitions"])
    tables = {
        name: home.stored(name, StructType.fromJson(schema), BUCKET_KEYS[name])
        for name, schema in facts["schemas"].items()
    }
    return assemble(scratch, home, facts, tables)


def assemble(
    scratch: Scratch, home: Scratch, facts: dict[str, Any], tables: dict[str, DataFrame]
) -> Graph:
    report = _from_json(LoadReport, facts["report"])
    edges = pairs.combine_directions(tables["pairs"], report.mirrored, facts["merge"])
    kind = GraphFrame if has_graphframes(scratch.spark) else PlainGraphFrame
    frame: Any = kind(tables["vertices"], edges)
    return Graph(scratch, home, tables, facts, frame, _from_json(Shape, facts["shape"]), report)


def write_prepared(graph: Graph, folder: str) -> list[str]:
    """Write `graph` into an empty folder, and return its files' names, the manifest's last."""
    files = graph.scratch.files
    # A new name each time, so that a run that is reading a replaced graph fails, and mixes no two.
    tables = _TABLES + secrets.token_hex(8)
    home = Scratch(graph.scratch.spark, files, f"{folder}/{tables}")
    home.size_for(graph.scratch.rows, graph.scratch.partitions)
    with home.settings(MANY_GROUPS):
        for name, table in graph.tables.items():
            if key := BUCKET_KEYS[name]:
                table = table.repartition(home.partitions, key).sortWithinPartitions(key)
            home.store(table, name, key)
    with home.settings():
        shards = store_shards(graph, home)

    facts = {**graph.facts, "report": _public(graph.facts["report"])}
    manifest = Manifest(tables, take_inventory(files, folder, [tables]), facts, shards)
    content = json.loads(json.dumps(vars(manifest)))
    entry = {"version": VERSION, "written_by": __version__, "checksum": _checksum(content)}
    entry["ends"] = end_checksums(files, folder, manifest.files)
    files.write_bytes(f"{folder}/{MANIFEST}", json.dumps({**entry, **content}, indent=1).encode())
    return [*manifest.files, MANIFEST]


def is_prepared(files: Files, folder: str) -> bool:
    """Even without its manifest: the tables must never be read as if they were edges."""
    found = files.find(folder)
    if found is None or not found.is_folder:
        return False
    return files.exists(f"{folder}/{MANIFEST}") or any(
        entry.is_folder for entry in files.glob(f"{escape_glob(folder)}/{_TABLES}*")
    )


def read_manifest(files: Files, folder: str) -> Manifest:
    """Return the manifest of a prepared graph that is whole, and of a version that we read."""
    damaged = partial(_damaged, folder)
    if not files.exists(f"{folder}/{MANIFEST}"):
        raise damaged(f"{MANIFEST} is missing")
    try:
        entry = json.loads(files.read_bytes(f"{folder}/{MANIFEST}"))
        version = entry["version"]
        is_later = version > VERSION
    except (ValueError, TypeError, KeyError):
        raise damaged(f"{MANIFEST} is cut short or changed") from None
    if is_later:
        raise InputError(
            f"The prepared graph {folder} is of version {version}, and this imax-spark reads up "
            f"to version {VERSION}. Upgrade imax-spark, or prepare the graph again."
        )
    content = {field.name: entry.get(field.name) for field in fields(Manifest)}
    if entry.get("checksum") != _checksum(content):
        raise damaged(f"{MANIFEST} is cut short or changed")
    if damage := find_damage(files, folder, content["files"]):
        raise damaged(damage)
    if recorded := entry.get("ends"):  # a graph of release 0.1.0 has none
        for path, found in end_checksums(files, folder, content["files"]).items():
            if found != recorded.get(path):
                raise damaged(f"{path} has changed")
    return Manifest(**content)


def open_prepared(scratch: Scratch, folder: str, manifest: Manifest) -> Graph:
    """Return the graph in `folder`, which is only read: what a run derives goes to `scratch`."""
    tables = scratch.files.qualify(f"{folder}/{manifest.tables}")
    graph = open_tables(scratch, Scratch(scratch.spark, scratch.files, tables), manifest.graph)
    graph.shards = manifest.shards
    graph.report = replace(graph.report, notes=[*graph.report.notes, f"prepared in {folder}"])
    return graph


def is_in_prepared(graph: Graph) -> bool:
    return graph.home.folder.rpartition("/")[2].startswith(_TABLES)


@contextmanager
def explaining_damage(graph: Graph) -> Iterator[None]:
    """After a failure on a prepared graph, read all of it to see whether it is the cause.

    Each page of its tables has a checksum, so damage fails whichever pass comes to read it.
    """
    try:
        yield
    except Exception as error:
        may_be_damage = not isinstance(error, InputError) and not describe_shortage(error)
        if may_be_damage and is_in_prepared(graph) and (table := _unreadable_table(graph)):
            folder = graph.home.folder.rpartition("/")[0].removeprefix("file:")
            raise _damaged(folder, f"its table {table} cannot be read") from None
        raise


def _unreadable_table(graph: Graph) -> str | None:
    home, names = graph.home, [f"{way}-shards" for way in graph.shards]
    if not home.files.exists(home.folder):  # it was prepared anew, and a retry will do
        return None
    tables = graph.tables | {name: home.tables.read([home.path(name)], CELLS) for name in names}
    for name, table in tables.items():
        try:
            with input_faults(name):
                table.write.format("noop").mode("overwrite").save()
        except InputError:
            return name
    return None


def _damaged(folder: str, how: str) -> InputError:
    return InputError(
        f"The prepared graph {folder} is damaged: {how}. Copy it again, or prepare it again."
    )


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _from_json(kind: Any, facts: dict[str, Any]) -> Any:
    """A later release may add facts that an earlier one can do without."""
    return kind(**{field.name: facts[field.name] for field in fields(kind) if field.name in facts})


def _public(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _public(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_public, value))
    return without_secrets(value) if isinstance(value, str) else value
