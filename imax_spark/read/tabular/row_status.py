"""What can become of a row."""

from __future__ import annotations

from enum import IntEnum, auto

from pyspark.sql import Column
from pyspark.sql import functions as F

from imax_spark.read.limits import MAX_LINE_BYTES, MIB


class Status(IntEnum):
    """A small number, since every row carries one. From LONG_LINE up they are faults."""

    GOOD = 0
    BLANK = auto()
    COMMENT = auto()
    COMMENTED_OUT = auto()  # a comment that has the shape of a row
    HEADING = auto()  # the header, and what stands above it
    REPEATED_HEADER = auto()
    CONTINUED = auto()  # a further line of the row above
    FILTERED = auto()
    ZERO_COUNT = auto()
    EMPTY_LIST = auto()
    PLACEHOLDER = auto()  # has an id such as [deleted]; from here on, rows have an example
    LONG_LINE = auto()
    OTHER_HEADER = auto()
    NOT_TEXT = auto()
    OPEN_QUOTE = auto()
    NOT_JSON = auto()
    SHORT_ROW = auto()
    WIDE_ROW = auto()
    EMPTY_ID = auto()
    FLOAT_ID = auto()
    AMBIGUOUS_NUMBER = auto()
    BAD_COUNT = auto()
    BAD_PROBABILITY = auto()
    BAD_DIRECTION = auto()
    BAD_VALUE = auto()
    BAD_COST = auto()
    NOT_A_LIST = auto()
    BAD_ACCEPT = auto()


NEVER_SKIPPED = (Status.LONG_LINE, Status.OTHER_HEADER, Status.NOT_TEXT)
# Faults that may go if the driver reads the text: it joins lines, and heeds a byte order mark.
NEEDS_DRIVER = (Status.OPEN_QUOTE, Status.NOT_TEXT)

# The reason as the load report gives it, and the fix.
FAULTS = {
    Status.LONG_LINE: (
        f"line longer than the limit of {MAX_LINE_BYTES // MIB} MiB",
        "Put one row on each line",
    ),
    Status.OTHER_HEADER: (
        "header unlike the first file's",
        "Give all files the same columns in the same order",
    ),
    Status.NOT_TEXT: ("bytes that are not text", "Save the file as UTF-8"),
    Status.OPEN_QUOTE: ("unclosed quote", "Close the quote"),
    Status.NOT_JSON: ("not a JSON object", "Put one whole object on each line"),
    Status.NOT_A_LIST: ("not a list of ids", 'Write it like ["ann", "bob"]'),
    Status.SHORT_ROW: ("short row", "Fill in the missing fields"),
    Status.WIDE_ROW: ("too many fields", "Put quotes round text that holds the separator"),
    Status.EMPTY_ID: ("empty id", "Fill in the id, or delete the row"),
    Status.FLOAT_ID: (
        "floating-point id that is not an exact whole number",
        "Store ids as integers or text",
    ),
    Status.AMBIGUOUS_NUMBER: (
        "ambiguous number (is the mark for thousands or for decimals?)",
        "Write it like 1234 or 1.2340",
    ),
    Status.BAD_COUNT: ("count that is not a whole number from 0 to 2^63 - 1", "Correct --count"),
    Status.BAD_PROBABILITY: (
        "probability that is not a number from 0 to 1",
        "Correct it (for numbers of contacts, use --count in place of --probability)",
    ),
    Status.BAD_DIRECTION: (
        "type that is neither directed nor undirected",
        "Correct it, or give --directed or --undirected",
    ),
    Status.BAD_VALUE: ("value that is not a finite number of at least 0", "Correct it"),
    Status.BAD_COST: ("cost that is not a number from 0 to below 1e20", "Correct it"),
    Status.BAD_ACCEPT: ("chance to accept that is not from 0 to 1", "Write it like 0.3 or 30%"),
}
# Rows that are dropped and counted, though they are no fault.
NO_EDGE = {
    Status.ZERO_COUNT: "count of 0",
    Status.EMPTY_LIST: "empty list",
    Status.PLACEHOLDER: "placeholder id",
}
DATA_ROWS = (Status.GOOD, Status.FILTERED, *NO_EDGE, *FAULTS)


def first_that_holds(rules: list[tuple[Column, Status]], earlier: Column | None = None) -> Column:
    """Return the status of the first rule that holds, unless an `earlier` check had its say."""
    status = F.when(F.lit(False), 0) if earlier is None else F.when(earlier != 0, earlier)
    for condition, outcome in rules:
        status = status.when(condition, int(outcome))
    return status.otherwise(int(Status.GOOD))
