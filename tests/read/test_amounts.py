from decimal import Decimal

import pytest
from pyspark.sql import functions as F

from imax_spark.option_values import money
from imax_spark.read.people.amount_cells import read_amounts, survey_patterns
from imax_spark.read.people.amounts import CellPattern, judge_patterns

BAD = None
# Each is a whole column, since the other cells settle what one of them means.
COLUMNS = [
    {"$41.00": 41, "$1,200": 1200, "USD 1,234,567.5": 1234567.5, "US$ 7": 7, "$.75": 0.75, "3": 3},
    {"1.200 €": 1200, "950\u00a0€": 950, "1.300": 1300, "12 euro": 12},
    {"1.200,50 €": 1200.5, "EUR 1 200": 1200, "€1.200": 1200, "50,- €": 50, "1.200,-": 1200},
    {"CHF 1'200.–": 1200, "Fr. 12.50": 12.5},
    {"₹1,20,000": 120000, "Rs.100": 100, "100 руб.": 100, "CAD $5": 5, "NZD$6": 6},
    {"$0.125": 0.125, "$1.125": 1.125},
    {"1,5": 1.5, "1.200": 1200, "1,200": 1.2},
    {"$1.200": BAD, "$5": 5},
    {"KWD 1.200": BAD},
    {"1.200 €": BAD, "1,300 €": BAD},
    {"1.200 €": BAD, "41.00 €": 41},
    {"5-8 €": BAD, "-$5": BAD, "($5)": BAD, "$5%": BAD, "$": BAD, "10K+": BAD, "5 km": BAD},
    {"45.3K": 45300, "$5k": 5000, "1.2M": 1200000, "2 bn": 2e9, "1,200": 1200, "950": 950},
    {"1,5 Mio. €": 1500000, "12 Tsd. €": 12000, "5 Kč": 5},
    {"6.2%": 0.062, "1.125 %": 0.01125, "0.5": 0.5, "0": 0, "4": BAD},
    {"1.250M €": BAD},
    {"$-5": -5, "from $5": BAD, "$5 €": BAD, "1.2.3 €": BAD, "Free": BAD, "$1,20,0": BAD},
]


def patterns_of(cells):
    return [CellPattern(cell, cell) for cell in cells]


@pytest.mark.compat
def test_amounts_as_people_write_them(spark):
    for column in COLUMNS:
        rows = spark.range(1).select(F.explode(F.array(*map(F.lit, column))).alias("cell"))
        rows, cell = rows.coalesce(1), F.col("cell")
        number = read_amounts(judge_patterns(survey_patterns(rows, cell)), cell, {".", ","})
        read = {text: found and float(found) for text, found in rows.select(cell, number).collect()}
        assert read == column


@pytest.mark.parametrize(
    ("cells", "currencies"),
    [
        (["$5", "5 usd", "US$5", "5"], {"USD": 3}),
        (["5 €", "EUR 5", "5 Euro"], {"EUR": 3}),
        (["$5", "5 €", "CAD $5", "£5"], {"USD": 1, "EUR": 1, "CAD": 1, "GBP": 1}),
    ],
)
def test_one_currency_has_several_spellings(cells, currencies):
    assert judge_patterns(patterns_of(cells)).currencies == currencies


def test_plain_numbers_need_no_verdict():
    assert not judge_patterns(patterns_of(["0.5", "1e-3", "1,234.5", " 12"])).readings


@pytest.mark.parametrize(
    ("given", "amount"),
    [
        ("1500", "1500"), ("0.125", "0.125"), ("$1,500", "1500"), ("10.000 €", "10000"),
        ("2.5k", "2500"), ("1 500,50", "1500.5"), ("1,234,567", "1234567"), ("1e6", "1000000"),
        ("99,5", "99.5"), (10.125, "10.125"), (Decimal("10.000"), "10"),
    ],
)  # fmt: skip
def test_a_budget_is_written_as_a_fee_is(given, amount):
    assert money(given) == Decimal(amount)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ("10.000", "10000 or 10.0000"), ("1,500", "1500 or 1.5000"), ("$1.200", "an amount"),
        ("5%", "an amount"), ("-5", "an amount"), ("lots", "an amount"), ("nan", "an amount"),
    ],
)  # fmt: skip
def test_a_budget_that_has_no_one_reading_is_refused(given, advice):
    with pytest.raises(ValueError, match=advice):
        money(given)
