"""Converters from a flag's text, a config's value or a Python keyword to an option's value.

Each raises ValueError with what it wanted instead.
"""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

from imax_spark.read.tabular.numerals import AMBIGUOUS

Converter = Callable[[Any], Any]

_LARGEST_LONG = 2**63 - 1
_MONEY_DIGITS = 18
_SECONDS_IN = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86_400),
        ("w week weeks", 604_800),
    )
    for name in names.split()
}


def whole(least: int, most: int = _LARGEST_LONG) -> Converter:
    def convert(value: Any) -> int:
        if isinstance(value, str | numbers.Integral) and not isinstance(value, bool):
            with suppress(ValueError):
                if least <= int(value) <= most:  # type: ignore[arg-type]
                    return int(value)  # type: ignore[arg-type]
        bounds = f"of at least {least}" if most == _LARGEST_LONG else f"from {least} to {most:,}"
        raise ValueError(f"a whole number {bounds}")

    return convert


def number(wanted: str, accepts: Callable[[float], bool]) -> Converter:
    def convert(value: Any) -> float:
        with suppress(ValueError, TypeError):
            if (
                not isinstance(value, bool)
                and math.isfinite(float(value))
                and accepts(float(value))
            ):
                return float(value) + 0.0  # no minus zero
        raise ValueError(wanted)

    return convert


share = number("a number from 0 to 1, such as 0.01", lambda value: 0 <= value <= 1)
positive = number("a number above 0", lambda value: value > 0)
not_negative = number("a number of at least 0", lambda value: value >= 0)


def one_of(*choices: str) -> Converter:
    def convert(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return value.lower()

    return convert


def several(item: Converter) -> Converter:
    def convert(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = [part.strip() for part in value.split(",")]
        items = tuple(dict.fromkeys(map(item, value if isinstance(value, Iterable) else [value])))
        if not items:
            raise ValueError("at least one value")
        return items

    return convert


def yes_or_no(value: Any) -> bool:
    answer = {"yes": True, "true": True, "no": False, "false": False}.get(str(value).lower())
    if answer is None:
        raise ValueError("yes or no (true or false)")
    return answer


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("some text, or leave the option out")
    return os.fspath(value)


def encodings(*inputs: str) -> Converter:
    """From NAME, INPUT=NAME, a list of those, or a dict. A bare name is for the first input."""

    def convert(value: Any) -> dict[str, str]:
        if isinstance(value, dict):
            value = [f"{source}={name}" for source, name in value.items()]
        found: dict[str, str] = {}
        for entry in value if isinstance(value, list | tuple) else [value]:
            source, _, name = text(entry).rpartition("=")
            source = source.removeprefix("--") or inputs[0]
            if source not in inputs or source in found:
                raise ValueError(f"NAME or INPUT=NAME, once for each of {', '.join(inputs)}")
            try:
                b"a".decode(name, "replace")  # also refuses codecs that are not for text
            except (LookupError, ValueError):
                raise ValueError("a known encoding, such as utf-16 or windows-1252") from None
            found[source] = name
        return found

    return convert


def labels(value: Any) -> dict[str, str] | None:
    """From NAME=VALUE, a list of those, or a dict."""
    if isinstance(value, dict):
        value = [f"{name}={'' if cell is None else cell}" for name, cell in value.items()]
    found: dict[str, str] = {}
    for entry in value if isinstance(value, list | tuple) else [value]:
        parts = re.fullmatch(r"([A-Za-z]\w*)=(.+)", str(entry).strip(), re.ASCII)
        if not parts or parts[1].lower() in found:
            raise ValueError("NAME=VALUE, such as ds=2026-12-02, once for each name")
        found[parts[1].lower()] = parts[2]
    return found or None


def column(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError("a column's name, or its position from 1")
    return value


def column_or_share(value: Any) -> str | float:
    """A number is a share here, and never a column's position."""
    if (
        isinstance(value, str)
        and value.strip()
        and not re.match(r"\s*[-+.,\d]+(e-?\d+)?%?\s*$", value)
    ):
        return value
    try:
        return number("", lambda chance: 0 < chance <= 1)(value)
    except ValueError:
        raise ValueError("a column's name, or a chance above 0 and up to 1, such as 0.3") from None


def source(value: Any) -> Any:
    """A path; in Python also the ids or the table itself."""
    if isinstance(value, str | os.PathLike | numbers.Number):
        try:
            return text(value)
        except ValueError:
            raise ValueError("a path, or leave the option out") from None
    return list(value) if isinstance(value, Iterator) else value  # it is read more than once


def money(value: Any) -> Decimal:
    """A number, or any text that a fee may be."""
    with suppress(InvalidOperation):
        amount = _written_money(value.strip()) if isinstance(value, str) else value
        amount = amount if isinstance(amount, Decimal) else Decimal(str(amount))
        exponent = amount.as_tuple().exponent
        if isinstance(exponent, int) and exponent >= -_MONEY_DIGITS and 0 <= amount < 10**20:
            return amount
    raise ValueError("an amount of at least 0, such as 1500, 99.50 or 2.5k")


def _written_money(written: str) -> Decimal:
    from imax_spark.read.people.amounts import read_money  # --help need not load its currencies

    if (amount := read_money(written)) is not None:
        return amount
    if re.match(AMBIGUOUS, written):
        whole, decimals = re.split("[.,]", written)
        raise ValueError(
            f"{whole}{decimals} or {whole}.{decimals}0, since that mark may stand for thousands "
            "or for decimals"
        )
    return Decimal(written)  # such as 1e6


def money_or(word: str) -> Converter:
    def convert(value: Any) -> Decimal | str:
        try:
            return word if str(value).lower() == word else money(value)
        except ValueError as wanted:
            raise ValueError(f"{wanted}, or the word {word}") from None

    return convert


def duration(value: Any) -> float:
    """Seconds. Parsed here, since pandas takes longer to import than a refusal may."""
    spelled = value.total_seconds() if isinstance(value, timedelta) else value
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) ?([A-Za-z]*)", str(spelled).strip())
    # A capital M is a month to some and a minute to others.
    unit = _SECONDS_IN.get(parts[2].lower() or "s") if parts and parts[2] != "M" else None
    if not parts or not unit or not float(parts[1]):
        raise ValueError("a duration above 0, such as 90s, 30min, 12h, 7d or 2w")
    return float(parts[1]) * unit


def byte_size(value: Any) -> int:
    size = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt])b?", str(value).lower())
    if size is None:
        raise ValueError("a size with its unit, such as 512m or 4g")
    return int(float(size[1]) * 1024 ** (1 + "kmgt".index(size[2])))
