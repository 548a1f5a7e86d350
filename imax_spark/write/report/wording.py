"""Figures and counts as a reader sees them. No-break spaces keep each on one line."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import floor
from typing import Any

import pandas as pd

from imax_spark.diffusion.interval import Z95

MISSING = "–"
NOISE_STDERRS = 2
# The columns of a user's table that hold a person's name, the most telling first.
NAME_COLUMNS = ("name", "fullname", "displayname", "screenname", "username", "handle")
TIME_UNITS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_CURRENCY_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}


def amount(value: float | None, *, signed: bool = False) -> str:
    if value is None or pd.isna(value):
        return MISSING
    size = abs(value)
    if size < 1e-9:
        return "0.0"
    digits = f"{size:.2g}" if size < 0.095 else f"{size:,.{1 if size < 100_000 else 0}f}"
    return ("−" if value < 0 else "+" if signed else "") + digits


def rounded(value: float | None, *, signed: bool = False) -> str:
    """An amount as one would say it: 526 for 525.8, and 9 for 9.0."""
    if value is not None and not pd.isna(value) and abs(value) >= 100:
        value = round(value)
    return amount(value, signed=signed).removesuffix(".0")


def to_digits(value: float, digits: int = 2) -> str:
    """A figure that is known only to so many digits."""
    return rounded(float(f"{value:.{digits}g}"))


def money(
    value: Decimal | str | float | None, currency: str | None = None, *, cents: bool = False
) -> str:
    """Exact. Cents show where there are any, or where a column needs them to line up."""
    if value is None or pd.isna(value):
        return MISSING
    whole, _, fraction = f"{Decimal(str(value)):,f}".partition(".")
    fraction = fraction.rstrip("0")
    sign = _CURRENCY_SIGNS.get(currency, f"{currency}\u00a0") if currency else ""
    return f"{sign}{whole}.{fraction:0<2}" if fraction or cents else sign + whole


def percent(share: float | None) -> str:
    """Never rounds to 0% or 100%, which would read as a certainty."""
    if share is None or pd.isna(share):
        return MISSING
    if 1e-9 < share < 0.001:
        return "under 0.1%"
    if 0.995 <= share < 1 - 1e-9:
        return "over 99%"
    return f"{share:,.{1 if share < 0.1 else 0}%}".replace(".0%", "%")


def rounded_down(share: float, decimals: int) -> str:
    """A guarantee must not be overstated by rounding."""
    scale = 10**decimals
    return f"{floor(share * 100 * scale + 1e-9) / scale:g}%"


def as_text(value: object) -> str:
    """An id, or a cell of the user's own, as it was given."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def name_column(columns: Iterable[str]) -> str | None:
    found = {re.sub(r"[\s_-]", "", str(name).lower()): name for name in columns}
    return next((found[name] for name in NAME_COLUMNS if name in found), None)


def as_id(text: str) -> str:
    """In a sentence or beside a name, a bare number would be read as a figure."""
    return f"id\u00a0{text}" if text.lstrip("-").isdigit() else text


def with_name(person: object, names: dict[str, str]) -> str:
    """Such as "Ana Ruiz (u17)". The id stays, since two people may share a name."""
    text = as_text(person)
    return f"{names[text]} ({as_id(text)})" if names.get(text, text) != text else text


def with_interval(mean: float, stderr: float | None, *, signed: bool = False) -> str:
    """The mean with the half width of its 95% interval."""
    if pd.isna(mean) or stderr is None or pd.isna(stderr):
        return amount(mean, signed=signed)
    return f"{amount(mean, signed=signed)}\u00a0±\u00a0{amount(Z95 * stderr)}"


def within_noise(difference: float, stderr: float | None) -> bool:
    return (
        abs(difference)
        <= NOISE_STDERRS * (0 if stderr is None or pd.isna(stderr) else stderr) + 1e-9
    )


def duration(seconds: float | None) -> str:
    if seconds is None or pd.isna(seconds):
        return MISSING
    if seconds < 0.001:
        return "under 0.001\u00a0s"
    return f"{seconds:.2g}\u00a0s" if seconds < 9.95 else f"{seconds:,.0f}\u00a0s"


def time_span(seconds: float) -> str:
    """Such as "4.2 hours" or "193 days"."""
    unit, size = next((at for at in TIME_UNITS.items() if seconds >= at[1]), ("second", 1))
    count = f"{seconds / size:.2g}" if seconds / size < 9.95 else f"{seconds / size:,.0f}"
    return f"{count} {unit}{'s' * (count != '1')}"


def exact_span(seconds: float) -> str:
    """A duration that the user gave, in the largest unit that keeps it whole: "36 hours"."""
    unit, size = next((at for at in TIME_UNITS.items() if seconds % at[1] == 0), ("second", 1))
    return f"{seconds / size:,.10g} {unit}{'s' * (seconds != size)}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[object], most: int | None = None, joint: str = "and") -> str:
    """Such as "a, b and c", or "a, b and 48 others" where there are more than `most`."""
    texts = [str(item) for item in items]
    if most is not None and len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most:,} others"]
    return f" {joint} ".join([", ".join(texts[:-1]), texts[-1]] if texts[1:] else texts)


@dataclass(frozen=True)
class Measure:
    """People or their value; with the seeds or without; in all or on top of an earlier wave."""

    is_value: bool
    beyond_seeds: bool
    is_added: bool
    currency: str | None = None  # of the fees

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Measure":
        given = record["parameters"].get
        is_value, is_added = given("value") is not None, given("reached") is not None
        return cls(is_value, bool(given("beyond_seeds")), is_added, record.get("currency"))

    def money(self, value: Decimal | str | float | None, *, cents: bool = False) -> str:
        return money(value, self.currency, cents=cents)

    def rough_money(self, value: float) -> str:
        return self.money(f"{value:.{2 if value < 1 else 3}g}")

    @property
    def verb(self) -> str:
        return "bring in" if self.beyond_seeds else "add" if self.is_added else "reach"

    @property
    def label(self) -> str:
        """For an axis, a card or a column."""
        done = "brought in" if self.beyond_seeds else "added" if self.is_added else "reached"
        return f"{'Value' if self.is_value else 'People'} {done}"

    def phrase(self, figure: float, *, roughly: bool = False) -> str:
        """Such as "526 people" or, roughly, "a value of about 81,900"."""
        text = (
            f"about {to_digits(figure, 2 if figure < 100 else 3)}" if roughly else rounded(figure)
        )
        if self.is_value:
            return f"a value of {text}"
        return f"{text} {'person' if rounded(figure) == '1' else 'people'}"
