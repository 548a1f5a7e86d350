"""What exports write in place of an id that they do not know. Letter case does not matter."""

from __future__ import annotations

import re

from pyspark.sql import Column

_WORDS = "deleted|removed|redacted|unknown|undefined|anonymous|none|null|na"
_SURE = (
    rf"(?i)^(?:[\[(<](?:{_WORDS}|not set|not provided|blank|empty|missing|object object)[\])>]"
    r"|#?n/a|#(?:ref!|value!|null!|name\?)|(?-i:\\N))$"
)
_POSSIBLE = rf"(?i)^(?:{_WORDS}|nan|nil|deleted user|(?:grand )?total|[-?]|0{{8}}(?:-0+){{4}})$"


def is_placeholder(id_text: Column) -> Column:
    """Whether an id is surely nobody, as [deleted] is."""
    return _starts_with_no_digit(id_text) & id_text.rlike(_SURE)


def may_be_placeholder(id_text: Column) -> Column:
    """Whether an id may be nobody or a name, as NA may."""
    return _starts_with_no_digit(id_text) & id_text.rlike(_POSSIBLE)


def _starts_with_no_digit(id_text: Column) -> Column:
    """Spares numbers from 1, the ids of the largest graphs, a regular expression for each row."""
    return (id_text < "1") | (id_text >= ":")


def looks_like_placeholder(id_text: str) -> bool:
    """Tell on the driver whether an id is of either kind."""
    return bool(re.match(_SURE, id_text) or re.match(_POSSIBLE, id_text))
