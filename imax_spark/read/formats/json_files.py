"""JSON Lines, and one JSON document, as a table. Values stay text, so that long ids stay exact."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.errors import InputError
from imax_spark.read.formats.in_memory import text_table
from imax_spark.read.formats.streams import read_opening
from imax_spark.read.formats.text.declarations import Declarations
from imax_spark.read.formats.text.encoding import loose_text
from imax_spark.read.formats.text.lines import TEXT, TextFiles, is_not_text
from imax_spark.read.limits import MAX_LINE_BYTES, SAMPLE_ROWS
from imax_spark.read.tabular.column_names import named_ends
from imax_spark.read.tabular.nested import json_text, json_value, parse_json
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_status import Status, first_that_holds

_FIELDS = "__fields"
_REMARK = r"(?m)^[ \t]*(?://|#|```).*"  # no line of JSON starts so
_HOW_TO_WRITE = "Write an array of objects, or one object on each line, as `jq -c '.[]'` does."


def read_json(text: TextFiles, titles: str) -> Table:
    """Return a row for each object. In a document, `titles` matches the key that holds them."""
    largest = max(text.location.files, key=lambda entry: entry.size)
    opening = loose_text(read_opening(text.staging.files, largest, 2 * MAX_LINE_BYTES))
    opening = re.sub(_REMARK, "", opening).strip()
    starts = [_object(line) for line in opening.split("\n", 5)[:5]]
    opens_a_document = re.match(r"\[|\{\s*(\n|.*\[\s*\n)", opening)
    is_lines = any(starts) and not opens_a_document
    if len(starts) == 1 and starts[0]:
        nested = {key for key, value in starts[0].items() if isinstance(value, list | dict)}
        is_lines = len(nested) < len(starts[0]) and not nested & {"edges", "links", "elements"}
    return _lines_table(text) if is_lines or not opening else _document_table(text, titles)


def _sample_records(text: str, name: str) -> list[dict[str, Any]]:
    """Return the objects on the first lines of `text`."""
    lines = [line for line in re.sub(_REMARK, "", text).split("\n") if line.strip()][:SAMPLE_ROWS]
    records = [record for line in lines if (record := _object(line)) is not None]
    if not lines:
        raise InputError(f"{name} has no rows of data. Check the file.")
    if 2 * len(records) < len(lines):
        raise InputError(f"{name} is not JSON Lines. Write one object on each line.")
    return records


def _lines_table(text: TextFiles) -> Table:
    name = text.location.name
    records = [record for sample in text.samples for record in _sample_records(sample.text, name)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    line = F.col(TEXT)
    # Spark's parser stops after the first object, and would lose a second on the same line.
    outside_strings = F.regexp_replace(line, r'"(?:[^"\\]++|\\.)*+"', "")
    two_objects = line.rlike(r"\}\s*,?\s*\{") & outside_strings.rlike(r"^[^\[]*\}\s*,?\s*\{")
    status = first_that_holds(
        [
            (F.octet_length(line) > MAX_LINE_BYTES, Status.LONG_LINE),
            (is_not_text(line), Status.NOT_TEXT),
            (F.trim(line) == "", Status.BLANK),
            (~line.startswith("{") & line.rlike(_REMARK), Status.COMMENT),
            (F.col(_FIELDS).isNull() | two_objects, Status.NOT_JSON),
        ]
    )

    def parse(lines: DataFrame) -> Table:
        frame = lines.withColumn(_FIELDS, F.from_json(line, "map<string,string>"))
        return Table(
            frame.withColumn(STATUS, status),
            name,
            "jsonl",
            keys,
            [StringType()] * len(keys),
            lambda index: json_value(F.col(_FIELDS), F.lit(keys[index])),
            F.transform(
                F.from_json(F.lit(json.dumps(keys)), "array<string>"),
                lambda key: json_value(F.col(_FIELDS), key),
            ),
            sample=[[json_text(record.get(key)) for key in keys] for record in records],
        )

    return text.table(parse)


def _document_table(text: TextFiles, titles: str) -> Table:
    """Read an array of rows, a table by columns, or the nodes and links of NetworkX or D3."""
    name = text.location.name
    content = text.whole_text()
    try:
        document = parse_json(re.sub(_REMARK, "", content))
        holder = document.get("elements", document) if isinstance(document, dict) else {}
        key = next((key for key in holder if re.fullmatch(titles, key, re.I)), None)
        if key is None and holder and not named_ends(list(holder)):
            raise ValueError("it is neither a table nor a graph of nodes and links")
        frame = _frame(holder[key] if key else document)
        nodes = _frame(holder.get("nodes", [])) if key else pd.DataFrame()
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} cannot be read as JSON: {error}. {_HOW_TO_WRITE}") from None
    if frame.empty:
        raise InputError(f"{name} has no rows of data. Check the file.")
    names = [column if isinstance(column, str) else "" for column in frame.columns]
    columns = [list(map(json_text, frame[column])) for column in frame.columns]
    vertices = None
    if (ends := named_ends(names)) and len(nodes):
        vertices = _name_the_ends(nodes, [columns[side[0]] for side in ends])
    table = text_table(text.staging, name, "json", names, columns, vertices)
    if not isinstance(directed := holder.get("directed"), bool):
        return table
    return replace(
        table, declared=Declarations("json", directed, f"directed: {json_text(directed)}")
    )


def _frame(rows: Any) -> pd.DataFrame:
    if isinstance(rows, list):  # Cytoscape wraps each row
        rows = [row.get("data", row) if _is_wrapped(row) else row for row in rows]
    frame = pd.DataFrame(rows, dtype=object)
    return frame.where(frame.notna(), None)


def _is_wrapped(row: Any) -> bool:
    return isinstance(row, dict) and isinstance(row.get("data"), dict) and "source" not in row


def _name_the_ends(nodes: pd.DataFrame, ends: list[list[str]]) -> list[str] | None:
    """Return the nodes' ids. D3 gives an edge's ends by their place among the nodes: mend those."""
    key = next((key for key in ("id", "key", "name", "label", 0) if key in nodes.columns), None)
    if key is None:
        return None
    ids, used = list(map(json_text, nodes[key])), {end for column in ends for end in column}
    places = {str(place): id_ for place, id_ in enumerate(ids)}
    if used <= set(ids) or not used <= places.keys():
        return ids
    if len(set(ids)) < len(ids):
        return list(places)
    for column in ends:
        column[:] = [places[end] for end in column]
    return ids


def _object(line: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if isinstance(record := parse_json(line), dict):
            return record
    return None
