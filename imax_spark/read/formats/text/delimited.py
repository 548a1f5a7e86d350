"""Delimited text as a table."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from imax_spark.errors import InputError
from imax_spark.read.formats.text.cells import all_cells, cell_of, split_lines
from imax_spark.read.formats.text.layout import Layout, sniff_layout
from imax_spark.read.formats.text.lines import NUMBER, TEXT, TextFiles
from imax_spark.read.read_options import DELIMITER_NAMES, ReadOptions, delimiter_of
from imax_spark.read.tabular.column_names import simplify
from imax_spark.read.tabular.raw_table import WIDTH, Table


def delimited_table(text: TextFiles, layout: Layout, format: str) -> Table:
    many_files = len(text.location.files) > 1
    traits = {}
    if layout.size_line:
        traits["size_line"] = F.col(NUMBER).eqNullSafe(layout.size_line.line)
        if many_files:
            traits["size_line"] &= F.col(TEXT) == layout.size_line.text
    if layout.width > 2 and not layout.attribute_keys:
        traits["uneven"] = F.col(WIDTH) < layout.width
    elif not layout.header and not layout.attribute_keys:
        traits["uneven"] = F.length(cell_of(layout, layout.width)) > 0
    notes = list(layout.notes)
    if format not in ("xlsx", "mtx") and layout.declared.format != "mtx":
        separator = DELIMITER_NAMES.get(layout.delimiter, layout.delimiter)
        notes.insert(0, f"Fields are separated by {separator}s.")

    def parse(lines: DataFrame) -> Table:
        return Table(
            split_lines(lines, layout, many_files),
            text.location.name,
            layout.declared.format or format,
            layout.names,
            [StringType()] * len(layout.names),
            lambda index: cell_of(layout, index),
            None if layout.attribute_keys else all_cells(),
            width=layout.width,
            delimiter=layout.delimiter,
            sample=layout.sample,
            traits=traits,
            size_line=layout.size_line,
            declared=layout.declared,
            notes=notes,
            doubts=layout.doubts,
        )

    return text.table(parse, layout.dialect, layout.has_multiline_rows)


def common_layout(
    text: TextFiles, format: str, options: ReadOptions, wanted: Sequence[str]
) -> Layout:
    """Return the layout that the sampled files share. `wanted` are columns asked for by name."""
    location, samples = text.location, text.samples
    delimiter = delimiter_of(options.delimiter) if options.delimiter else None
    if options.format and format == "tsv":
        delimiter = delimiter or "\t"
    layouts = [
        sniff_layout(
            sample.text,
            sample.entry.name if len(location.files) > 1 else location.name,
            header=options.header,
            delimiter="," if format == "xlsx" else delimiter,
            wanted=wanted,
            format=format,
        )
        for sample in samples
    ]
    first = next((layout for layout in layouts if layout.sample), None)
    if first is None and len(location.files) > len(samples):
        first = next((layout for layout in layouts if layout.names), None)
    if first is None:
        raise InputError(f"{location.name} has no rows of data. Check the file.")
    if len(location.files) > 1 and first.declared.format == "mtx":
        raise InputError(f"{location.name} holds several Matrix Market files. Name one of them.")
    for sample, other in zip(samples, layouts, strict=True):
        if other.sample and (difference := _difference(first, other)):
            raise InputError(
                f"The files of {location.name} differ in {difference}: see {sample.entry.name}. "
                "Make them alike, or pick those that belong together with a glob."
            )
    return first


def _difference(first: Layout, other: Layout) -> str | None:
    if first.delimiter != other.delimiter:
        return "their separator"
    if {first.declared.directed, other.declared.directed} == {True, False}:
        return "the direction that they declare"
    if other.header_by_name and [*map(simplify, first.names)] != [*map(simplify, other.names)]:
        return "their header"
    return None
