"""The groups of --group: regions or segments, by which the reach is broken down."""

from __future__ import annotations

from dataclasses import dataclass
from unicodedata import normalize

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.errors import InputError
from imax_spark.log import warn

MOST_GROUPS = 200


@dataclass(frozen=True)
class Group:
    name: str | None  # None for the people who are in no group
    size: int
    value: float  # of all its people who are neither reached nor finished


def number_groups(people: DataFrame) -> tuple[DataFrame, list[str | None]]:
    """Replace the text in `group` by its place among the names: sorted, and with None last."""
    distinct = people.select("group").distinct().orderBy(F.asc_nulls_last("group"))
    written = [row["group"] for row in distinct.take(MOST_GROUPS + 1)]
    if len(written) > MOST_GROUPS and written[-1] is not None:
        raise InputError(
            f"--group names a column with {distinct.count():,} different values, such as "
            f"{written[0]!r} and {written[1]!r}. Give one with at most {MOST_GROUPS}."
        )
    name_of = {text: normalize("NFC", text) for text in written if text is not None}
    names = sorted(set(name_of.values()))
    _warn_of_lookalikes(names)
    place = F.lit(len(names))
    if names:
        places = [F.lit(part) for text in name_of for part in (text, names.index(name_of[text]))]
        place = F.coalesce(F.try_element_at(F.create_map(*places), F.col("group")), place)
    return people.withColumn("group", place), [*names, *[None] * (None in written)]


def _warn_of_lookalikes(names: list[str]) -> None:
    first_like: dict[str, str] = {}
    for name in names:
        first = first_like.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            warn(
                "twins",
                f"--group takes {first!r} and {name!r} for two groups. If not, spell them alike.",
            )


def count_groups(roles: DataFrame, names: list[str | None], worth: Column) -> list[Group]:
    """Return the groups of `roles`, whose column `group` holds places in `names`."""
    open_value = F.sum(F.when(~F.col("reached"), worth).otherwise(0.0))
    rows = roles.groupBy("group").agg(F.count("*"), open_value).collect()
    return [Group(names[place], size, value) for place, size, value in sorted(rows)]
