"""A table's columns as edges, with a status for each row."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, IntegralType, StringType

from imax_spark.read.edges.columns import EdgeColumns
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.tabular.figures import EXACT_DECIMAL, figure
from imax_spark.read.tabular.id_types import ROUNDED_ID, id_as, id_rules
from imax_spark.read.tabular.numerals import AMBIGUOUS
from imax_spark.read.tabular.placeholders import is_placeholder, may_be_placeholder
from imax_spark.read.tabular.raw_table import STATUS, WIDTH, Table
from imax_spark.read.tabular.row_counts import example_column
from imax_spark.read.tabular.row_status import Status, first_that_holds
from imax_spark.read.tabular.where import filter_table

_UNDIRECTED_WORDS = ("undirected", "mutual")
_MAX_COUNT = 2**63 - 1
_NEGATIVE = r"^\s*[-\u2212][0.,]*[1-9]"


def check_rows(
    table: Table, columns: EdgeColumns, options: ReadOptions
) -> tuple[DataFrame, list[str]]:
    """Return the rows, with `status` and `example`, and the names of their boolean traits."""
    id_columns = columns.src, columns.dst
    if options.where and not table.is_typed:
        table = filter_table(table, options.where, id_columns)
    used = columns.used()
    if options.directed is not None:
        used.pop("direction", None)
    own_traits = dict(table.traits)
    for index in columns.signs:
        own_traits[f"negative_{index}"] = _is_negative(table.cell(index), table.types[index])
    has_width = WIDTH in table.frame.columns
    frame = table.frame.select(
        *(table.cell(index).alias(f"{part}_cell") for part, index in used.items()),
        *(trait.alias(name) for name, trait in own_traits.items()),
        *([WIDTH] if has_width else []),
        STATUS,
        *table.place_columns,
    )
    src, dst = F.col("src_cell"), F.col("dst_cell")
    rules = []
    if has_width:
        needed = max(index for part, index in used.items() if part != "direction")
        rules.append((F.col(WIDTH) <= min(needed, table.width - 1), Status.SHORT_ROW))
    traits = {name: F.col(name) for name in own_traits}
    if columns.as_floats:
        whole = F.regexp_replace(f"{columns.as_floats}_cell", r"^(-?[0-9]+)\.0$", "$1")
        frame = frame.withColumn(f"{columns.as_floats}_cell", whole)
    if columns.as_lists:
        frame, list_rules = _one_row_an_item(frame, f"{columns.as_lists}_cell")
        other = (
            (dst, columns.id_types[1]) if columns.as_lists == "src" else (src, columns.id_types[0])
        )
        rules += id_rules(*other) + list_rules
        traits["further_item"] = F.col("item_number") > 0
    cells = list(zip((src, dst), columns.id_types, strict=True))
    rules += [rule for cell, kind in cells for rule in id_rules(cell, kind)]
    ends = [id_as(cell, kind, columns.id_type) for cell, kind in cells]
    if isinstance(columns.id_type, StringType):
        traits["rounded"] = _is_rounded(ends[0]) | _is_rounded(ends[1])
        traits["maybe_nobody"] = may_be_placeholder(ends[0]) | may_be_placeholder(ends[1])
        rules.append((is_placeholder(ends[0]) | is_placeholder(ends[1]), Status.PLACEHOLDER))
        is_kept = F.col("status") != int(Status.PLACEHOLDER)
        ends = [F.when(is_kept | ~is_placeholder(end), end) for end in ends]
    if table.declared.bipartite:
        ends = [F.concat(F.lit("a:"), ends[0]), F.concat(F.lit("b:"), ends[1])]
    if columns.reverse:
        ends.reverse()
    outputs = [ends[0].alias("src"), ends[1].alias("dst")]

    if columns.chance is not None:
        cell, kind = F.col("chance_cell"), table.types[columns.chance]
        marks = table.decimal_marks(columns.chance, id_columns)
        chance = figure(cell, kind, marks, "--probability")
        if isinstance(kind, StringType):  # no probability has thousands
            chance = F.when(cell.isin("1,000", "1.000"), "1").otherwise(chance)
        frame = frame.withColumn("chance", chance.cast("double"))
        rules.append((~F.col("chance").between(0, 1).eqNullSafe(True), Status.BAD_PROBABILITY))
        outputs.append(F.col("chance"))
    if columns.count is not None:
        cell, kind, count = F.col("count_cell"), table.types[columns.count], F.col("count")
        marks = table.decimal_marks(columns.count, id_columns)
        frame = frame.withColumn("count", figure(cell, kind, marks, "--count"))
        is_valid = count >= 0
        if not isinstance(kind, IntegralType):
            exact = F.expr(f"try_cast(CAST(`count` AS STRING) AS {EXACT_DECIMAL})")
            frame = frame.withColumn("count", exact)
            is_valid = count.between(0, _MAX_COUNT) & (count % 1 == 0)
        if isinstance(kind, StringType):
            rules.append((count.isNull() & cell.rlike(AMBIGUOUS), Status.AMBIGUOUS_NUMBER))
        rules.append((~is_valid.eqNullSafe(True), Status.BAD_COUNT))
        rules.append((count == 0, Status.ZERO_COUNT))
        outputs.append(F.when(is_valid, count.cast("long")).alias("count"))

    if "direction" in used:
        word = F.coalesce(F.lower("direction_cell"), F.lit(""))
        traits |= {"one_way": word == "directed", "both_ways": word.isin(*_UNDIRECTED_WORDS)}
        rules.append((~word.isin("", "directed", *_UNDIRECTED_WORDS), Status.BAD_DIRECTION))
    if not table.is_stable:  # a snapshot does not keep the order of its parts
        traits["early"] = F.spark_partition_id() == 0
    rows = frame.withColumn("status", first_that_holds(rules, F.col(STATUS))).select(
        *outputs,
        "status",
        example_column(table.place, [F.col(f"{part}_cell") for part in used]),
        *(trait.alias(name) for name, trait in traits.items()),
    )
    return rows, list(traits)


def _one_row_an_item(frame: DataFrame, name: str) -> tuple[DataFrame, list[tuple[Column, Status]]]:
    """Repeat each row for every id in its list, which takes the list's place."""
    cell = items = F.col(name)
    rules = []
    if not isinstance(frame.schema[name].dataType, ArrayType):
        is_list = cell.startswith("[")
        items = F.when(is_list, F.from_json(cell, "array<string>")).when(cell != "", F.array(cell))
        rules.append((F.col("item_number").isNull() & F.col("is_unread"), Status.NOT_A_LIST))
        frame = frame.withColumn("is_unread", is_list & ~cell.rlike(r"^\[\s*\]$"))
    frame = frame.select("*", F.posexplode_outer(items).alias("item_number", "item"))
    rules.append((F.col("item_number").isNull(), Status.EMPTY_LIST))
    return frame.withColumn(name, F.col("item")), rules


def _is_rounded(id_text: Column) -> Column:
    return (id_text.contains("E") | id_text.contains("e")) & id_text.rlike(ROUNDED_ID)


def _is_negative(cell: Column, kind: DataType) -> Column:
    return cell.rlike(_NEGATIVE) if isinstance(kind, StringType) else cell < 0
