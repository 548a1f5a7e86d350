"""The groups of --group: regions or segments, by which the reach is broken down."""

from __future__ import annotations

from dataclasses import dataclass
from unicodedata import normalize

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.errors import InputError

MOST_GROUPS = 200
_MOST_SPELLINGS = 10 * MOST_GROUPS


@dataclass(frozen=True)
class Group:
    name: str | None  # None for the people who are in no group
    size: int
    value: float  # of all its people who are neither reached nor finished


def number_groups(people: DataFrame) -> tuple[DataFrame, list[str | None]]:
    """Replace the text in `group` by its place among the names: sorted, and with None last.

    Texts that differ only in letter case or spacing are one group, named by the commonest.
    """
    counted = people.groupBy("group").count().orderBy(F.desc("count"), "group")
    written = [row["group"] for row in counted.take(_MOST_SPELLINGS + 1)]
    commonest: dict[str, str] = {}
    name_of = {
        text: commonest.setdefault(_folded(text), normalize("NFC", text))
        for text in written
        if text is not None
    }
    names = sorted(commonest.values())
    if len(names) > MOST_GROUPS or len(written) > _MOST_SPELLINGS:
        raise InputError(
            f"--group names a column with {counted.count():,} different values, such as "
            f"{names[0]!r} and {names[-1]!r}. Give one with at most {MOST_GROUPS}."
        )
    place = F.lit(len(names))
    if names:
        places = [F.lit(part) for text in name_of for part in (text, names.index(name_of[text]))]
        place = F.coalesce(F.try_element_at(F.create_map(*places), F.col("group")), place)
    return people.withColumn("group", place), [*names, *[None] * (None in written)]


def _folded(text: str) -> str:
    return "".join(normalize("NFKC", text).casefold().split()).rstrip(".")


def count_groups(roles: DataFrame, names: list[str | None], worth: Column) -> list[Group]:
    """Return the groups of `roles`, whose column `group` holds places in `names`."""
    open_value = F.sum(F.when(~F.col("reached"), worth).otherwise(0.0))
    rows = roles.groupBy("group").agg(F.count("*"), open_value).collect()
    return [Group(names[place], size, value) for place, size, value in sorted(rows)]
