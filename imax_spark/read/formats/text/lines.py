"""The lines of text files as a DataFrame, in UTF-8 and with their numbers."""

from __future__ import annotations

import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import islice
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.files import Entry, escape_glob
from imax_spark.cluster.sql_settings import one_split_a_task
from imax_spark.cluster.tables.parquet import STRICT_READING
from imax_spark.read.formats.streams import (
    check_bzip2_end,
    check_line_lengths,
    only_file,
    open_unpacked,
    packing_of,
)
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.formats.text.encoding import UTF8, Decoder, decode_text, with_newlines
from imax_spark.read.limits import MIB
from imax_spark.read.locations import Location, spark_opens
from imax_spark.read.staging import Staging
from imax_spark.read.tabular.raw_table import STATUS, Table
from imax_spark.read.tabular.row_status import NEEDS_DRIVER

# The columns of a frame of lines.
TEXT = "__text"
NUMBER = "__number"  # from 0; null past a file's first split, where it cannot be known
FILE = "__file"

_SAMPLED_FILES = 8
_SAMPLE_CHARACTERS = 2 * MIB
_LINES_IN_A_BATCH = 100_000


@dataclass(frozen=True)
class TextSample:
    """The start of a text file."""

    entry: Entry
    text: str  # whole lines that end in \n
    is_whole: bool
    encoding: str
    packing: str
    spark_can_read: bool


@dataclass(frozen=True)
class TextFiles:
    """The text at a location. Spark scans what it can, and the driver copies the rest for it."""

    staging: Staging
    location: Location
    encoding: str | None  # as stated
    content: bytes | None = None  # in place of the one file's own, as of a workbook's sheet

    @cached_property
    def samples(self) -> list[TextSample]:
        """The starts of the first file that holds anything, and of a few spread over the rest."""
        files = self.location.files
        entries = [entry for entry in files if entry.size or entry.name.endswith(".gz")] or files
        step = -(-len(entries) // _SAMPLED_FILES)
        samples = [self._sample(entry) for entry in entries[::step]]
        if step > 1 and not any(sample.text.strip() for sample in samples):
            samples = [self._sample(max(entries, key=lambda entry: entry.size))]
        return [sample for sample in samples if sample.text.strip()] or samples[:1]

    def whole_text(self) -> str:
        """Return the text of the one file, for a format that the driver parses."""
        data = self.content or only_file(self.staging.files, self.location)
        return decode_text(data, self.location.name, self.encoding, self.location.option)

    def table(
        self,
        parse: Callable[[DataFrame], Table],
        dialect: Dialect | None = None,
        has_multiline_rows: bool = False,
    ) -> Table:
        """Return `parse(lines)`, and let it be opened anew if Spark meets what it cannot read."""
        entries = self.location.files
        if self.staging.is_dry:
            return self._table(parse, [], [self.samples[0].entry], dialect)
        if has_multiline_rows:
            return self._table(parse, [], entries, dialect)
        is_readable = all(sample.spark_can_read for sample in self.samples)
        scanned = [entry for entry in entries if is_readable and spark_opens(entry)]
        copied = [entry for entry in entries if not (is_readable and spark_opens(entry))]
        check_line_lengths(self.staging.files, scanned)
        table = self._table(parse, scanned, copied, None)

        def reopen() -> Table:
            is_troubled = F.max(F.col(STATUS).isin(*map(int, NEEDS_DRIVER)))
            files = table.frame.groupBy(FILE).agg(is_troubled).collect() if scanned[1:] else []
            sound = {unquote(name) for name, troubled in files if not troubled}
            kept = [entry for entry in scanned if entry.name in sound]
            others = [entry for entry in scanned if entry.name not in sound]
            return self._table(parse, kept, copied + others, dialect)

        return replace(table, reopen=reopen)

    def _table(
        self,
        parse: Callable[[DataFrame], Table],
        scanned: list[Entry],
        copied: list[Entry],
        join_with: Dialect | None,
    ) -> Table:
        frames = [self._scan(scanned)] if scanned else []
        if copied:
            frames.append(self.staging.from_batches(self._batches(copied, join_with)))
        table = parse(reduce(lambda left, right: left.union(right), frames))
        place = F.concat_ws(
            "",
            F.concat(F.col(FILE), F.lit(", ")) if self.location.files[1:] else F.lit(""),
            F.concat(F.lit("line "), (F.col(NUMBER) + 1).cast("string"), F.lit(": ")),
            F.substring(TEXT, 1, 200),
        )
        # Fused into one method, parsing is too long for the JIT compiler and takes twice the time.
        settings = {"spark.sql.codegen.wholeStage": "false"}
        if scanned:  # so that a row's place in its task is its line
            settings |= one_split_a_task(self.staging.spark, [entry.size for entry in scanned])
        notes = list(table.notes)
        if self.samples[0].encoding != UTF8:
            notes.append(f"The text is in {self.samples[0].encoding}.")
        return replace(
            table,
            place=place,
            place_columns=(FILE, NUMBER, TEXT),
            settings=settings,
            rough_rows=self._rough_lines,
            notes=notes,
        )

    def _scan(self, entries: list[Entry]) -> DataFrame:
        for entry in entries:
            if entry.name.endswith(".bz2"):
                check_bzip2_end(self.staging.files, entry)
        reader = self.staging.spark.read.options(**STRICT_READING, recursiveFileLookup="true")
        raw = reader.text([escape_glob(entry.uri) for entry in entries]).select(
            F.col("value").alias(TEXT),
            F.monotonically_increasing_id().bitwiseAND(2**33 - 1).alias("row"),
            F.col("_metadata.file_block_start").alias("start"),
            F.col("_metadata.file_name").alias(FILE),
        )
        return raw.select(TEXT, F.when(F.col("start") == 0, F.col("row")).alias(NUMBER), FILE)

    def _batches(self, entries: list[Entry], join_with: Dialect | None) -> Iterator[pa.Table]:
        yield from [] if self.staging.is_dry else [_batch([], 0, "")]  # for the schema
        for entry in entries:
            with self._open(entry) as decoder:
                # Files that `cat` has joined keep their byte order marks.
                whole = (line.removeprefix("\ufeff") or "\n" for line in decoder.lines())
                lines = join_with.join_quoted_lines(whole) if join_with else whole
                start = 0
                while batch := [line.rstrip("\r\n") for line in islice(lines, _LINES_IN_A_BATCH)]:
                    yield _batch(batch, start, entry.name)
                    start += len(batch)

    @contextmanager
    def _open(self, entry: Entry) -> Iterator[Decoder]:
        files, content = self.staging.files, self.content
        with open_unpacked(files, entry) if content is None else io.BytesIO(content) as stream:
            yield Decoder(stream, entry.name, self.encoding, self.location.option)

    def _sample(self, entry: Entry) -> TextSample:
        """Read the start of a file, and refuse what is plainly not lines of text."""
        opening = io.StringIO()
        with self._open(entry) as decoder:
            for line in decoder.lines():
                opening.write(line)
                if opening.tell() > _SAMPLE_CHARACTERS:
                    break
        text = with_newlines(opening.getvalue())
        if len(re.findall("[\x02-\x08\x0e-\x19]", text[:4096])) > 2 + len(text[:4096]) // 50:
            raise decoder.refusal(1)
        packing = packing_of(self.staging.files, entry)
        # Hadoop picks the codec by the name.
        named = re.search(r"\.(gz|bz2|deflate|snappy|lz4|zst|zstd)$", entry.name)
        is_plain = decoder.encoding == UTF8 and self.content is None
        spark_can_read = is_plain and packing == (named[0] if named else "")
        is_whole = opening.tell() <= _SAMPLE_CHARACTERS
        return TextSample(entry, text, is_whole, decoder.encoding, packing, spark_can_read)

    def _rough_lines(self) -> int:
        sample = max(self.samples, key=lambda sample: len(sample.text))
        stored = sample.text.encode(sample.encoding, "replace")
        size = len(zlib.compress(stored) if sample.packing else stored)
        total = sum(entry.size for entry in self.location.files)
        lines = len(sample.text.splitlines())
        return lines * total // max(1, sample.entry.size if sample.is_whole else size)


def is_not_text(text: Column) -> Column:
    # A regular expression sees U+FFFD for a bad byte, and writes that back in its place.
    has_bad_bytes = text.rlike("\ufffd") & (F.regexp_replace(text, "\ufffd", "\ufffd") != text)
    return text.contains("\x00") | has_bad_bytes


def _batch(lines: list[str], start: int, file: str) -> pa.Table:
    numbers = pa.array(range(start, start + len(lines)), pa.int64())
    texts = pa.array(lines, pa.string())
    return pa.table({TEXT: texts, NUMBER: numbers, FILE: pa.repeat(file, len(lines))})
