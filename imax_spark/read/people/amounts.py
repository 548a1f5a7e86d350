"""Amounts as a CRM exports them: $41.00, 1.200 €, CHF 1'200.–, 45.3K, 6.2% or a bare number.

Options are read with this too, so nothing here imports Spark.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from price_parser import Price

from imax_spark.read.tabular.numerals import AMBIGUOUS, decimal_marks, looks_numeric

# The digits of an amount, in Python and in Java. The point of "Rs.100" is not theirs.
DIGITS = r"[-+]?(?:(?<![^\W0-9])[.,])?[0-9](?:[0-9.,'’ \u00a0\u202f]*[0-9])?"
_EXPONENTS = {"%": -2, "k": 3, "tsd": 3, "m": 6, "mm": 6, "mio": 6, "b": 9, "bn": 9, "mrd": 9}
_AMOUNT = re.compile(
    rf"(?P<before>\D*?)(?P<digits>{DIGITS})(?:(?P<no_cents>[.,])[-–—]+)?"
    rf"(?:\s?(?P<scale>(?i:{'|'.join(_EXPONENTS)}))\.?(?![\w/]))?(?P<after>\D*)"
)
_LAKHS = re.compile(r"[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}(\.[0-9]+)?")  # 1,20,000
_OTHER_MARK = {".": ",", ",": "."}

_CODES = {
    "$": "USD", "US$": "USD", "€": "EUR", "EURO": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR",
    "RS": "INR", "₽": "RUB", "РУБ": "RUB", "ZŁ": "PLN", "KČ": "CZK", "R$": "BRL", "FR": "CHF",
}  # fmt: skip
_THREE_DECIMALS = {"BHD", "BD", "IQD", "JOD", "JD", "KWD", "KD", "LYD", "LD", "OMR", "TND", "DT"}
_ALWAYS_WITH_A_POINT = {"USD", "GBP"}


@dataclass(frozen=True)
class CellPattern:
    text: str  # the cell with its digits made alike
    example: str
    rows: int = 1


@dataclass(frozen=True)
class _Amount:
    digits: str
    currency: str | None
    decimal_mark: str | None  # if the cell itself proves it
    exponent: int  # 3 for 45.3K

    @property
    def doubtful_mark(self) -> str | None:
        """The mark of 1.200, which may stand for thousands or for decimals."""
        is_doubtful = not self.decimal_mark and re.match(AMBIGUOUS, self.digits)
        return self.digits[-4] if is_doubtful else None


@dataclass
class AmountColumn:
    """How to read the cells that `number_text` cannot read alone."""

    readings: dict[str, tuple[str, int]] = field(default_factory=dict)  # decimal mark and exponent
    ambiguous: dict[str, str] = field(default_factory=dict)  # patterns, each with a cell
    currencies: Counter[str] = field(default_factory=Counter)  # rows for each
    examples: dict[str, str] = field(default_factory=dict)  # a cell in each currency

    @property
    def has_percentages(self) -> bool:
        return any(exponent < 0 for _, exponent in self.readings.values())


class Money(Decimal):
    """An option's amount, with the currency that it was written in."""

    currency: str | None = None


def read_money(text: str) -> Money | None:
    """Read one amount by itself. Return None if it is none, or is ambiguous as 10.000 is."""
    column = judge_patterns([CellPattern(text, text)])
    amount = _parse(text)
    if amount is None or column.ambiguous or column.has_percentages:
        return None
    mark, exponent = column.readings.get(text, (amount.decimal_mark or ".", 0))
    bare = re.sub(f"[^-0-9{mark}]", "", amount.digits).replace(",", ".")
    money = Money(f"{Decimal(f'{bare}E{exponent}'):f}")
    money.currency = amount.currency
    return money


def currency_code(sign: str) -> str:
    sign = sign.strip().upper().rstrip(".")
    return _CODES.get(sign, sign)


def judge_patterns(patterns: Iterable[CellPattern]) -> AmountColumn:
    """Settle what each pattern of one column means, by the evidence of all of them."""
    amounts = {pattern: amount for pattern in patterns if (amount := _parse(pattern.example))}
    settled = _settle_doubts(list(amounts.values()))
    column = AmountColumn()
    for pattern, amount in amounts.items():
        if amount.currency:
            column.currencies[amount.currency] += pattern.rows
            column.examples.setdefault(amount.currency, pattern.example)
        if amount.doubtful_mark and amount in settled:
            column.readings[pattern.text] = settled[amount], amount.exponent
        elif amount.doubtful_mark:
            column.ambiguous[pattern.text] = pattern.example
        elif not looks_numeric(pattern.example.strip(" ")):
            column.readings[pattern.text] = amount.decimal_mark or ".", amount.exponent
    return column


def _settle_doubts(amounts: list[_Amount]) -> dict[_Amount, str]:
    """Return the decimal mark of each amount like 1.200 for which the column has evidence."""
    proven = {amount.decimal_mark for amount in amounts if amount.decimal_mark}
    doubtful = {amount: amount.doubtful_mark for amount in amounts if amount.doubtful_mark}
    # Money has two decimals, so three digits after a mark are thousands, unless it is $1.200.
    evidence = proven or {
        _OTHER_MARK[mark]
        for amount, mark in doubtful.items()
        if amount.currency
        and not amount.exponent
        and amount.currency not in _THREE_DECIMALS
        and not (mark == "." and amount.currency in _ALWAYS_WITH_A_POINT)
    }
    if len(evidence) != 1:
        return {}
    (decimal,) = evidence
    # "1.200 €" beside "41.00 €" is more likely another person's habit than a third decimal.
    has_small_change = any(
        amount.currency in _THREE_DECIMALS
        or (amount.decimal_mark and re.search(rf"[{decimal}][0-9]{{3,}}$", amount.digits))
        for amount in amounts
    )
    return {
        amount: decimal
        for amount, mark in doubtful.items()
        if mark != decimal or (proven and (has_small_change or not amount.currency))
    }


def _parse(cell: str) -> _Amount | None:
    """Split a cell that is one number and at most one currency; "5-8 €" is not."""
    parts = _AMOUNT.fullmatch(cell)
    if parts is None:
        return None
    exponent = _EXPONENTS.get((parts["scale"] or "").lower(), 0)
    digits, signs = parts["digits"], _currency_signs(f"{parts['before']} {parts['after']}")
    written = digits + (f"{parts['no_cents']}00" if parts["no_cents"] else "")
    is_in_lakhs = bool(_LAKHS.fullmatch(written))
    if signs is None or not (is_in_lakhs or looks_numeric(written)):
        return None
    if any(sign.isalpha() for sign in signs):  # "CAD $5" is in Canadian dollars
        signs = [sign for sign in signs if sign != "$"]
    codes = set(map(currency_code, signs))
    if len(codes) > 1 or (codes and exponent < 0):
        return None
    marks = {"."} if is_in_lakhs else decimal_marks([written])
    if exponent < 0 and re.match(AMBIGUOUS, digits):  # 1.125% has no thousands
        marks = {digits[-4]}
    return _Amount(digits, min(codes, default=None), min(marks, default=None), exponent)


def _currency_signs(text: str) -> list[str] | None:
    """Return the signs and codes that make up `text`, or None if it holds anything else."""
    signs = []
    for word in re.findall(r"[A-Z]{3}(?=\$)|\S+", text):
        spellings = {word, word.rstrip("."), *([word.upper(), word.lower()] if word[2:] else [])}
        if not any(Price.fromstring(spelling).currency == spelling for spelling in spellings):
            return None
        signs.append(word.upper().rstrip("."))
    return signs
