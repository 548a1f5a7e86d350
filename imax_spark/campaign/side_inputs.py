"""Reading a campaign's lists and vertex table, and all the checks that need no graph."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import functions as F

from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError, flag
from imax_spark.log import stop, warn
from imax_spark.read.people.id_lists import IdList, read_ids
from imax_spark.read.people.problems import some_rows
from imax_spark.read.people.vertex_tables import VertexTable, read_vertex_table
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.column_names import names_among

LISTS = ("exclude", "candidates", "reached", "finished", "include")
_WHEN_EMPTY = {
    "exclude": "nobody is ruled out",
    "reached": "nobody counts as reached already",
    "finished": "nobody counts as finished",
    "include": "nobody is included",
}


@dataclass
class SideInputs:
    """What could be read, and what is wrong. The table's own `problems` are not repeated here."""

    lists: dict[str, IdList] = field(default_factory=dict)
    table: VertexTable | None = None
    problems: list[str] = field(default_factory=list)

    def all_problems(self, options: CampaignOptions) -> list[str]:
        if self.table is None or not self.table.problems:
            return self.problems
        return [*self.problems, *self.table.problems, *_blanks(self.table, options)]

    @contextmanager
    def noting_problem(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))


def check_side_inputs(
    scratch: Scratch, options: CampaignOptions, seed_lists: Mapping[str, Any]
) -> list[str]:
    """Return every problem that shows without the graph, and leave nothing in `scratch`.

    `seed_lists` are the user's own seeds, by the name that messages give them.
    """
    with scratch.scope() as temporary:
        inputs = read_side_inputs(temporary, options)
        for label, source in seed_lists.items():
            with inputs.noting_problem():
                read_seed_list(temporary, source, label, options)
        return inputs.all_problems(options)


def read_side_inputs(scratch: Scratch, options: CampaignOptions) -> SideInputs:
    inputs = SideInputs()
    for name in LISTS:
        if (source := getattr(options, name)) is not None:
            with inputs.noting_problem():
                listed = _read_list(scratch, source, flag(name), options)
                if not listed.size:
                    report_empty(name, listed, source)
                inputs.lists[name] = listed
    if options.vertices is not None:
        with inputs.noting_problem():
            inputs.table = _read_table(scratch, options)
    return inputs


def read_seed_list(scratch: Scratch, source: Any, label: str, options: CampaignOptions) -> IdList:
    listed = _read_list(scratch, source, label, options)
    if not listed.size:
        raise InputError(f"{listed.name} holds no ids. Give at least one.")
    return listed


def report_empty(name: str, listed: IdList, source: Any) -> None:
    """A failed export leaves an empty file or table, whereas a program's `[]` is meant."""
    if name == "candidates":
        raise InputError(f"{listed.name} holds no ids, so nobody may be picked. Export it again.")
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        say = warn if name == "include" else stop
        say(
            "empty_list",
            f"{listed.name} holds no ids, so {_WHEN_EMPTY[name]}. Did its export fail?",
        )


def _read_list(scratch: Scratch, source: Any, option: str, options: CampaignOptions) -> IdList:
    staging = Staging(scratch.spark, scratch.temporary_path())
    id_name = [*names_among(options.id), ""][0]
    return read_ids(staging, source, option, id_name, options.encoding_of(option))


def _read_table(scratch: Scratch, options: CampaignOptions) -> VertexTable:
    given = {part: getattr(options, part) for part in ("id", "value", "cost", "group")}
    given["accept"] = options.accept if isinstance(options.accept, str) else None
    columns = {"id": "id"} | {part: column for part, column in given.items() if column is not None}
    reading = ReadOptions(
        encoding=options.encoding_of("--vertices"),
        bad_rows=options.bad_rows,
        max_bad_share=options.max_bad_share,
    )
    staging = Staging(scratch.spark, scratch.temporary_path())
    table = read_vertex_table(staging, options.vertices, columns, reading, options.show or ())
    for name in ("budget", "default_cost"):
        currency = getattr(getattr(options, name), "currency", None)
        if currency and table.currency and currency != table.currency:
            stop(
                "currencies",
                f"{flag(name)} is in {currency}, but the costs in {table.name} are in "
                f"{table.currency}. Give it in {table.currency}.",
            )
    return table


def _blanks(table: VertexTable, options: CampaignOptions) -> Iterator[str]:
    """Only the graph tells whether a blank matters, but a table to be mended should show all."""
    for part in ("value", "cost"):
        if part in table.rows.columns and getattr(options, f"default_{part}") is None:
            blank = table.rows.where(F.col("is_read") & F.col(part).isNull())
            count, first = blank.agg(F.count("*"), F.min("id")).collect()[0]
            if count:
                yield (
                    f"{table.name} has {some_rows(count)} with a blank {part}, such as vertex "
                    f"{first}. Fill in those that the campaign needs, or give --default-{part}, "
                    "which also covers people whom the table lacks."
                )
