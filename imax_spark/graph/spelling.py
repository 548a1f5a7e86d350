"""When two spellings of an id are the same text, and when they are nearly the same."""

from __future__ import annotations

import unicodedata

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from imax_spark.cluster.cluster import cluster_of
from imax_spark.log import stop
from imax_spark.read.tabular.id_types import INVISIBLE, SPACE, same_text

NOT_ASCII = r"[^\x00-\x7f]"
# Of two twins, at least one has one of these.
MAY_HAVE_A_TWIN = r"[^ -~]|^ | $|  |\.0+$"


def with_forms(ids: DataFrame, is_ascii: bool) -> DataFrame:
    """Add two forms of the column `text`, by which ids are compared.

    `same` is equal for the same text: it ignores padding, how an accent is stored, and the `.0` of
    `101.0`. `loose` also ignores letter case, spaces, accents, and a leading @, +, ' or zeros.
    """
    text = F.col("text")
    if is_ascii:
        return ids.withColumns({"same": same_text(text), "loose": _loose(text)})
    # Spark cannot normalize Unicode, so those ids that need it pass through Python.
    with cluster_of(ids.sparkSession).python_workers():
        normalize = F.udf(lambda form, text: text and unicodedata.normalize(form, text))
        canonical, compatible = (normalize(F.lit(form), text) for form in ("NFD", "NFKD"))
    forms = {"same": same_text(canonical), "loose": _loose(compatible)}
    plain = with_forms(ids.where(~text.rlike(NOT_ASCII)), is_ascii=True)
    return plain.union(ids.where(text.rlike(NOT_ASCII)).withColumns(forms))


def stop_on_twins(spellings: DataFrame, is_ascii: bool) -> None:
    """Two vertices never merge, so two that differ only in spacing or in form are refused."""
    evenly_spaced = F.regexp_replace("same", f"{SPACE}+", " ")
    alike = with_forms(spellings, is_ascii).groupBy(evenly_spaced)
    twins = alike.agg(F.min("text").alias("first"), F.max("text").alias("last"))
    for twin in twins.where("first != last").orderBy("first").take(1):
        stop(
            "twins",
            f"The edges have the ids {twin['first']!a} and {twin['last']!a}, which are written "
            "differently and so are two vertices. If they are one, spell them alike.",
        )


def _loose(text: Column) -> Column:
    # Unicode takes a stroke for part of the letter, and not for an accent.
    letters = F.replace(F.translate(F.lower(text), "łøđıς", "lodiσ"), F.lit("ß"), F.lit("ss"))
    bare = F.regexp_replace(letters, rf"{SPACE}|{INVISIBLE}|[\u0300-\u036f]", "")
    return F.regexp_replace(same_text(F.regexp_replace(bare, "^[@+'’]+(?=.)", "")), "^0+(?=.)", "")
