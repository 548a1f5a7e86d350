"""Which of a table's columns play which part in its edges."""

from __future__ import annotations

import ast
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, NumericType

from imax_spark.errors import InputError
from imax_spark.log import stop, warn
from imax_spark.read.edges.evidence import weigh_guess
from imax_spark.read.edges.other_shapes import (
    adjacency_hint,
    check_split_names,
    refuse_other_shapes,
)
from imax_spark.read.formats.in_memory import EDGE_TYPE
from imax_spark.read.limits import SAMPLE_ROWS
from imax_spark.read.read_options import WHITESPACE, ReadOptions
from imax_spark.read.tabular.column_names import (
    describe_column,
    find_column,
    find_ends,
    influence_of,
    is_column_word,
    simplify,
)
from imax_spark.read.tabular.id_types import common_id_type
from imax_spark.read.tabular.numerals import looks_numeric
from imax_spark.read.tabular.raw_table import Table

_DIRECTION_HEADERS = ("type", "edgetype", "direction")
_SIGN_HEADER = re.compile("(link|edge)?(sign|weight|rating|trust|sentiment|vote|score|value)")
_CHANCE_HEADER = re.compile(r"p|pp|(.*[^a-z])?(prob|proba|chance)([^a-z].*)?|.*probabilit(y|ies).*")
_MISJUDGED = "If the rows are sound, the layout was misjudged: give --header, --src and --dst."


@dataclass(frozen=True)
class EdgeColumns:
    src: int
    dst: int
    count: int | None
    chance: int | None
    direction: int | None  # says "directed" or "undirected" for each row
    signs: list[int]  # are not used, but may say that a row means the opposite of an edge
    unused_chances: str | None  # the name of such a column, if --probability was not given
    reverse: bool  # influence flows from `dst` to `src`
    is_flow_named: bool  # by a header such as follower,followee
    id_types: list[DataType]  # of the two ends
    id_type: DataType  # that holds all ids
    as_lists: str | None  # "src" or "dst", if that end holds several ids
    as_floats: str | None  # likewise, if it has 2.0 where the other has 2
    other_layout: str  # advice for bad rows, if the layout rests on a guess

    def used(self) -> dict[str, int]:
        parts = ("src", "dst", "count", "chance", "direction")
        return {part: index for part in parts if (index := getattr(self, part)) is not None}


def choose_columns(table: Table, options: ReadOptions) -> EdgeColumns:
    for doubt in table.doubts:
        warn(doubt.code, doubt)
    src, dst, is_guess = (0, 1, False) if table.has_fixed_ends else _ends(table, options)
    other_layout = _MISJUDGED if is_guess or table.doubts else ""
    if _may_have_another_shape(table, options):
        other_layout = adjacency_hint(table.sample, table.names) or other_layout
    figures = []
    for option, column in (("--count", options.count), ("--probability", options.probability)):
        index = None if column is None else find_column(table.names, column, option, table.name)
        if index in (src, dst):
            raise InputError(
                f"{option} {column} names a column of ids in {table.name}. "
                "Name another; positions count from 1."
            )
        figures.append(index)
    ends = {"src": src, "dst": dst}
    lists = [end for end, index in ends.items() if _holds_lists(table, index)]
    if len(lists) == 2:
        _check_two_lists(table, src, dst)
    as_lists = lists[0] if len(lists) == 1 else None
    kinds = [table.types[index] for index in ends.values()]
    kinds = [
        kind.elementType if as_lists and isinstance(kind, ArrayType) else kind for kind in kinds
    ]
    listed = [] if table.listed_vertices is None else [table.listed_vertices.schema[0].dataType]
    unused = [index for index in range(len(table.names)) if index not in (src, dst, *figures)]
    signs = [index for index in unused if _holds_signs(table, index)]
    chances = [table.names[index] for index in unused if _holds_chances(table, index)]
    flow = influence_of(table.names[src]) - influence_of(table.names[dst])
    return EdgeColumns(
        src,
        dst,
        figures[0],
        figures[1],
        _direction_column(table),
        signs,
        chances[0] if chances and options.probability is None else None,
        _is_reversed(table, options, src, dst, flow),
        bool(flow),
        kinds,
        common_id_type(kinds + listed, table.name),
        as_lists,
        _end_with_floats(table, ends),
        other_layout,
    )


def _may_have_another_shape(table: Table, options: ReadOptions) -> bool:
    return bool(table.delimiter and options.leaves_shape_open() and not table.declared.format)


def _ends(table: Table, options: ReadOptions) -> tuple[int, int, bool]:
    """Return the source and target columns, and whether they are a guess that got a warning."""
    names = table.names
    if _may_have_another_shape(table, options):
        refuse_other_shapes(table.sample, names, table.name)
        if table.delimiter == WHITESPACE and not any(names):
            check_split_names(table.sample, table.name)
    if options.src is options.dst is None and (pair := _follower_and_followed(names)):
        return *pair, False
    src, dst, by_place = find_ends(names, options.src, options.dst, table.name)
    # A header that is one name short may have left out the first column, not the last.
    is_short = len(names) == 3 and not names[2] and options.src is options.dst is None
    is_declared = table.declared.format in ("snap", "konect", "mtx")
    if len(names) == 2 or is_declared or not (by_place or is_short):
        return src, dst, False
    chosen = weigh_guess(_with_sample(table).sample, names, (src, dst), table.name)
    if chosen.warning:
        (stop if chosen.is_doubtful else warn)("columns", chosen.warning)
        return *chosen.ends, True
    is_guess = by_place and not all(not n or is_column_word(n) for n in (names[src], names[dst]))
    if is_guess:
        warn(
            "columns",
            f"No columns are named like source and target, so {names[src]!r} and {names[dst]!r} "
            "were taken for them. Give --src and --dst to be sure.",
        )
    return src, dst, is_guess


def _follower_and_followed(names: list[str]) -> tuple[int, int] | None:
    """Return the only two columns of people, if one is named as in user_id,follower_id."""
    people = [
        index
        for index, name in enumerate(names)
        if influence_of(name) or (is_column_word(name) and simplify(name) != "id")
    ]
    sides = {influence_of(names[index]) for index in people}
    may_be_count = any(simplify(names[index]).endswith(("s", "following")) for index in people)
    if len(people) != 2 or len(sides) != 2 or (may_be_count and len(names) > 2):
        return None
    return people[0], people[1]


def _is_reversed(table: Table, options: ReadOptions, src: int, dst: int, flow: int) -> bool:
    """`flow` is above 0 if the header says that `src` influences `dst`, below if the reverse."""
    if not flow or options.src is not None or options.dst is not None or options.directed is False:
        return options.reverse
    giver, receiver = (src, dst) if flow > 0 else (dst, src)
    if options.reverse and giver < receiver:
        raise InputError(
            f"The header of {table.name} says that influence flows from {table.names[giver]!r} to "
            f"{table.names[receiver]!r}, and --reverse says the opposite. Leave out --reverse, "
            "or name the ends with --src and --dst."
        )
    return flow < 0


def _check_two_lists(table: Table, src: int, dst: int) -> None:
    """Lists of one length, such as the coordinates of a grid, are ids."""
    lengths = {cell.count(",") for cell in table.sampled(src) + table.sampled(dst)}
    if len(lengths) > 1:
        stop(
            "joined_ids",
            f"Both ends of {table.name} hold lists, each of which would be read as one id. "
            "Write one id at one end, at least.",
        )


def _with_sample(table: Table) -> Table:
    if not table.is_typed:
        return table
    texts = [F.substring(table.cell(n).cast("string"), 1, 100) for n in range(len(table.names))]
    rows = table.frame.select(*texts).take(SAMPLE_ROWS)
    return replace(table, sample=[[cell or "" for cell in row] for row in rows])


def _holds_lists(table: Table, index: int) -> bool:
    if isinstance(table.types[index], ArrayType):
        return True
    cells = table.sampled(index)
    enclosed = [cell for cell in cells if cell[0] + cell[-1] in ("[]", "{}")]
    lists = [cell for cell in enclosed if _is_list_of_ids(cell)]
    is_json = table.format in ("json", "jsonl")
    odd = next((cell for cell in enclosed if re.search("""['"], ?|' '|\\w, ?\\w|":""", cell)), None)
    if odd and 2 * len(lists) <= len(enclosed) + cells.count("[]") and len(enclosed) == len(cells):
        raise InputError(
            f"In {table.name}, {describe_column(table.names, index)} holds lists or "
            f'records such as {odd[:60]!r}. Write a list of ids like ["ann", "bob"].'
        )
    return bool(lists) and (is_json or 2 * len(lists) > len(cells))


def _is_list_of_ids(cell: str) -> bool:
    with suppress(ValueError, SyntaxError, RecursionError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about backslashes
        items = ast.literal_eval(re.sub(r"\bnull\b", "None", cell))
        is_flat = isinstance(items, list) and not any(isinstance(i, dict | list) for i in items)
        return is_flat and "' '" not in cell  # NumPy leaves out the commas
    return False


def _end_with_floats(table: Table, ends: dict[str, int]) -> str | None:
    """One gap in a column of integers is enough for pandas to write all of them as floats."""

    def all_match(index: int, pattern: str) -> bool:
        cells = table.sampled(index)
        return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)

    for end, other in (("src", "dst"), ("dst", "src")):
        if all_match(ends[end], r"-?[0-9]{1,15}\.0") and all_match(ends[other], "-?[0-9]+"):
            return None if table.has_fixed_ends else end
    return None


def _direction_column(table: Table) -> int | None:
    if table.has_fixed_ends:
        return len(table.names) - 1 if table.names[-1] == EDGE_TYPE else None
    for index, name in enumerate(table.names):
        words = [cell.lower() for cell in table.sampled(index)]
        fitting = sum(word in ("directed", "undirected") for word in words)
        if simplify(name) in _DIRECTION_HEADERS and 2 * fitting >= len(words) > 0:
            return index
    return None


def _holds_signs(table: Table, index: int) -> bool:
    name = table.names[index]
    is_named = _SIGN_HEADER.fullmatch(simplify(name)) if name else index == 2
    return bool(is_named) and _has_figures(table, index)


def _holds_chances(table: Table, index: int) -> bool:
    is_named = _CHANCE_HEADER.fullmatch(table.names[index].strip().lower())
    return bool(is_named) and _has_figures(table, index)


def _has_figures(table: Table, index: int) -> bool:
    cells = (cell.rstrip("% ") for cell in table.sampled(index))
    return isinstance(table.types[index], NumericType) or any(map(looks_numeric, cells))
