"""Passes over blocks of users, each of which is one `applyInPandas` group.

A block works on NumPy arrays and sends arrays to other blocks. A shuffle then moves a few large
cells instead of a row for each pair, which is what makes several rounds affordable.
"""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial, reduce
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.tasks.runner import forget_zip_importers

Content = TypeVar("Content")
Outbox = Iterator[tuple[int, Any]]  # each message with the block that it goes to

_CELLS = "message string, start long, block long, sender long, kind string, content binary"
_CELL_BYTES = 1 << 20
_ROWS_AT_ONCE = 1 << 20
_PARTITIONS_PER_BLOCK = 3  # blocks are placed by a hash, and should seldom share a task


class Message(NamedTuple):
    block: int
    sender: int
    kind: str  # the name of the message's class
    content: bytes


class Inbox:
    """One block's messages. Those that a step does not take wait for the next step."""

    def __init__(self, block: int, block_count: int, messages: Iterable[Message]) -> None:
        self.block, self.block_count = block, block_count
        # A fixed order makes sums of floats the same in every run.
        self.messages = sorted(messages, key=lambda message: message.sender)

    def take(self, kind: type[Content]) -> list[Content]:
        taken = [message for message in self.messages if message.kind == kind.__name__]
        self.messages = [message for message in self.messages if message.kind != kind.__name__]
        return [pickle.loads(message.content) for message in taken]

    def take_one(self, kind: type[Content]) -> Content:
        [message] = self.take(kind)
        return message


Step = Callable[[Inbox], Outbox]


def mixed(keys: np.ndarray) -> np.ndarray:
    """Return 64 evenly spread bits for each key (the finalizer of SplitMix64)."""
    bits = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def by_owner(keys: np.ndarray, block_count: int) -> Iterator[tuple[int, np.ndarray]]:
    """Yield every block with the positions, in order, of the keys that belong to it."""
    owners = (mixed(keys) % np.uint64(block_count)).astype(np.min_scalar_type(block_count))
    order = np.argsort(owners, kind="stable")
    return enumerate(np.split(order, np.searchsorted(owners[order], np.arange(1, block_count))))


def scatter(table: Any, keys: np.ndarray, block_count: int) -> Outbox:
    """Send each row of a dataclass of columns to the block of its key."""
    for block, rows in by_owner(keys, block_count):
        yield block, type(table)(*(column[rows] for column in _values(table)))


def stacked(tables: Sequence[Content]) -> Content:
    """Return the rows of several dataclasses of columns as one."""
    return type(tables[0])(*map(np.concatenate, zip(*map(_values, tables), strict=True)))


def added(totals: Sequence[Content]) -> Content:
    """Add dataclasses field by field."""
    parts = zip(*map(_values, totals), strict=True)
    return type(totals[0])(*(reduce(lambda a, b: a + b, values) for values in parts))


def packed(outbox: Outbox, sender: int) -> list[Message]:
    return [
        Message(block, sender, type(message).__name__, pickle.dumps(message, protocol=5))
        for block, message in outbox
    ]


def perform(step: Step, inbox: Inbox) -> list[Message]:
    sent = packed(step(inbox), inbox.block)
    return sent + inbox.messages


@dataclass(frozen=True)
class Messages:
    """Messages as a DataFrame."""

    cells: DataFrame

    def of(self, *kinds: type) -> Messages:
        return Messages(self.cells.where(F.col("kind").isin([kind.__name__ for kind in kinds])))

    def __add__(self, other: Messages) -> Messages:
        return Messages(self.cells.union(other.cells))


class Blocks:
    def __init__(self, scratch: Scratch, count: int) -> None:
        self.count = count
        self._scratch = scratch

    def partition(self, rows: DataFrame, kind: type, key: str) -> Messages:
        """Send each row to the block of its `key`, as `kind`: a dataclass of its columns."""
        count = self.count

        def to_cells(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for table in _in_large_tables(batches):
                columns = {name: table[name].to_numpy() for name in table.column_names}
                messages = packed(scatter(kind(**columns), columns[key], count), sender=0)
                yield pa.RecordBatch.from_pandas(_as_cells(messages), preserve_index=False)

        with self._scratch.cluster.python_workers():
            return Messages(rows.mapInArrow(to_cells, _CELLS))

    def run(self, steps: Sequence[Step], sent: Messages) -> Messages:
        """Perform the steps in turn, as one Spark job, and keep what the last one leaves."""
        return Messages(self._scratch.checkpoint(self._planned(steps, sent.cells)))

    def total(self, sent: Messages, kind: type[Content], after: Sequence[Step] = ()) -> Content:
        """Return the sum of the messages of a kind, which must all be addressed to block 0."""
        cells = Messages(self._planned(after, sent.cells) if after else sent.cells).of(kind).cells
        if self.count > 1:
            cells = self._planned([partial(_add_up, kind)], cells)
        [message] = _as_messages(cells.collect())
        return pickle.loads(message.content)

    def rows(self, sent: Messages, kind: type, schema: str) -> DataFrame:
        """Return as rows the messages of a kind, which are dataclasses of columns."""

        def to_rows(cells: pd.DataFrame) -> pd.DataFrame:
            messages = _as_messages(cells.itertuples(index=False))
            return pd.DataFrame(vars(stacked([pickle.loads(p.content) for p in messages])))

        return self._for_each_block(sent.of(kind).cells, to_rows, schema)

    def _planned(self, steps: Sequence[Step], cells: DataFrame) -> DataFrame:
        # A lone block writes only to itself, so its steps need no shuffle between them.
        stages = [steps] if self.count == 1 else [[step] for step in steps]
        for stage in stages:
            cells = self._for_each_block(cells, _performer(stage, self.count), _CELLS)
        return cells

    def _for_each_block(self, cells: DataFrame, function: Any, schema: str) -> DataFrame:
        partitions = _PARTITIONS_PER_BLOCK * self.count
        placed = cells.coalesce(1) if self.count == 1 else cells.repartition(partitions, "block")
        with self._scratch.cluster.python_workers():
            return placed.groupBy("block").applyInPandas(function, schema)


def _performer(steps: Sequence[Step], block_count: int) -> Callable[[pd.DataFrame], pd.DataFrame]:
    def perform_all(cells: pd.DataFrame) -> pd.DataFrame:
        block = int(cells["block"].iloc[0])
        messages = _as_messages(cells.itertuples(index=False))
        for step in steps:
            messages = perform(step, Inbox(block, block_count, messages))
        forget_zip_importers()
        return _as_cells(messages)

    return perform_all


def _add_up(kind: type, inbox: Inbox) -> Outbox:
    yield inbox.block, added(inbox.take(kind))


def _as_cells(messages: Iterable[Message]) -> pd.DataFrame:
    """Cut messages into pieces, since Spark and Parquet handle very large values badly."""
    cells = []
    for block, sender, kind, content in messages:
        name = uuid.uuid4().hex
        for start in range(0, len(content), _CELL_BYTES):
            cells.append((name, start, block, sender, kind, content[start : start + _CELL_BYTES]))
    return pd.DataFrame(cells, columns=["message", "start", *Message._fields])


def _as_messages(cells: Iterable[Any]) -> list[Message]:
    messages = []
    for _, group in groupby(sorted(cells), key=lambda cell: cell.message):
        first, *_ = pieces = list(group)
        content = b"".join(piece.content for piece in pieces)
        messages.append(Message(first.block, first.sender, first.kind, content))
    return messages


def _in_large_tables(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def _values(record: Any) -> list[Any]:
    return [getattr(record, field.name) for field in fields(record)]
