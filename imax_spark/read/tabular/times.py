"""Times as people write them, as microseconds since 1970.

Each spelling is rearranged into ISO 8601, which Spark then parses and checks. So nothing depends on
the session's time zone or parser policy, and a row never picks its own order of day and month.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from imax_spark.errors import InputError
from imax_spark.log import stop, warn

# Those that `with_readings` adds.
COLUMNS = ("number", "day_first", "month_first", "zone", "short_year", "is_rounded")

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?$"
_WEEKDAY = r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? "
_YEAR_LAST = r"^([A-Z]+ \d+) (\d+:.*) (\d{4})$"  # as ctime and Twitter have it
_ROUNDED = r"^\d([.,]\d{1,5})?[eE]\+(09|1\d)$"  # 1.71042E+12
# The names that have one meaning. CST, IST and BST have several.
_ZONES = {
    "WET": "+0", "WEST": "+1", "CET": "+1", "CEST": "+2", "EET": "+2", "EEST": "+3", "JST": "+9",
    "KST": "+9", "AEST": "+10", "AEDT": "+11", "EDT": "-4", "EST": "-5", "MDT": "-6", "MST": "-7",
    "PDT": "-7", "PST": "-8",
}  # fmt: skip
# Groups: three parts of a date, hour, minutes and seconds, A or P, zone.
_PARTS = (
    r"^(\d{1,4}|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/., ]+(\d\d?|[A-Z]{3,9})(?:ST|ND|RD|TH)?[-/., ]+"
    r"(\d{1,4})(?:(?:T|:|,? (?:AT )?)(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:([AP])\.?M\.?)? ?"
    rf"({'|'.join(_ZONES)}|(?:Z|UTC?|GMT)?(?:[-+]\d\d?(?::?\d\d)?)?)(?: UTC)?)?$"
)
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$"  # 20240131235959
_MONTHS = [
    "JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE",
    "JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER",
]  # fmt: skip

_UNITS = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
_RECENT = 3e14, 5e15  # microseconds: the years 1979 to 2128, which no two units share
_LATEST = 1e17  # the year 5138
_DAY = 86_400e6
_YEAR_1900, _YEAR_1000 = -25_567 * _DAY, -354_285 * _DAY
_SPREADSHEET_DAYS = 20_000, 80_000  # the years 1954 to 2119


@dataclass(frozen=True)
class Reading:
    """The one way in which a whole column is read."""

    micros: Column
    description: str


def with_readings(frame: DataFrame, kind: T.DataType) -> DataFrame:
    """Add all that `time_cell` may mean: a `number`, or a moment if read `day_first` or
    `month_first`. Each is null where it cannot be that. `zone` is "none", "UTC" or "other"."""
    cell, nothing = F.col("time_cell"), F.lit(None).cast("long")
    if isinstance(kind, T.TimestampType | T.NumericType):
        is_number = isinstance(kind, T.NumericType)
        moment = nothing if is_number else F.unix_micros(cell)
        number = _finite((cell if is_number else nothing).cast("double"))
        readings = {"number": number, "day_first": moment, "month_first": moment}
        marks = {"zone": F.lit("UTC"), "short_year": F.lit(False), "is_rounded": F.lit(False)}
        return frame.withColumns(readings | marks)
    text = F.col("text")
    frame = frame.withColumn("text", F.trim(cell.cast("string")))
    # Most logs hold one of these two, which are spared the slower expressions below.
    frame = frame.withColumn("is_number", text.rlike(_NUMBER))
    frame = frame.withColumn("is_iso", ~F.col("is_number") & text.rlike(_ISO))
    other = F.when(~F.col("is_number") & ~F.col("is_iso"), F.upper(text))
    other = F.regexp_replace(F.regexp_replace(other, r"\h+", " "), _WEEKDAY, "")
    frame = frame.withColumn("other", F.regexp_replace(other, _YEAR_LAST, "$1 $3 $2"))
    parts = F.split(F.regexp_replace("other", _PARTS, "$1|$2|$3|$4|$5|$6|$7"), r"\|")
    frame = frame.withColumn("parts", F.when(F.col("other").rlike(_PARTS), parts))

    first, second, third, hour, minutes, half, zone = (F.col("parts")[n] for n in range(7))
    iso_zone = F.regexp_extract(text, r"(Z|[-+]\d\d:\d\d)$", 1)
    written_zone = F.when(F.col("is_iso"), iso_zone).otherwise(zone)
    year = F.when(F.length(third) == 4, third).when(
        F.length(third) == 2, F.concat(F.when(third < "70", "20").otherwise("19"), third)
    )
    is_plain = first.rlike(r"^\d\d?$") & second.rlike(r"^\d")
    settled = (
        F.when(first.rlike(r"^\d{4}$"), _date(first, _month(second), third))
        .when(first.rlike("^[A-Z]"), _date(year, _month(first), second))
        .otherwise(_date(year, _month(second), first))
    )
    frame = frame.withColumns(
        {
            "number": _finite(F.when(F.col("is_number"), text.cast("double"))),
            "zone": F.when(written_zone == "", "none")
            .when(written_zone.rlike("^(Z|UTC?|GMT)?[-+0:]*$"), "UTC")
            .when(written_zone.isNotNull(), "other"),
            "is_rounded": F.col("is_number") & text.rlike(_ROUNDED),
            "short_year": F.coalesce(is_plain & (F.length(third) == 2), F.lit(False)),
            "clock": _clock(hour, minutes, half, zone),
            "day_first": settled,
            "month_first": F.when(is_plain, _date(year, first, second)).otherwise(settled),
        }
    )
    for name in ("day_first", "month_first"):
        iso = F.when(F.col("zone") != "none", text).otherwise(F.concat(text, F.lit("Z")))
        frame = frame.withColumn(
            name, F.when(F.col("is_iso"), iso).otherwise(F.concat(name, "clock"))
        ).withColumn(name, F.expr(f"unix_micros(try_cast({name} AS timestamp))"))
    return frame.drop("text", "is_number", "is_iso", "other", "parts", "clock")


def is_unread() -> Column:
    return F.col("number").isNull() & F.coalesce("day_first", "month_first").isNull()


def needs_example() -> Column:
    """Whether `choose_reading` may show this row, which then needs its text in `written`."""
    return ~F.col("day_first").eqNullSafe(F.col("month_first")) | F.col("is_rounded")


def choose_reading(
    rows: DataFrame, name: str, date_order: str | None, spans_matter: bool
) -> Reading:
    """Settle the unit of numbers and the order of dates from all rows, or say why not.

    `spans_matter` says that more than the order of the times will be used.
    """
    number, day_first, month_first = F.col("number"), F.col("day_first"), F.col("month_first")

    def example(condition: Column) -> Column:
        return F.min(F.when(number.isNull() & needs_example() & condition, F.col("written")))

    moment = F.coalesce(_compact_micros(number), _recent_micros(number), day_first, month_first)
    is_missing = _stands_for_no_time(number, moment)
    [seen] = rows.agg(
        F.count(number).alias("numbers"),
        F.count_if(number.isNull()).alias("dates"),
        F.count(_recent_micros(number)).alias("recent"),
        F.count(_compact_micros(number)).alias("compact"),
        F.min(number).alias("least"),
        F.max(number).alias("most"),
        F.collect_set("zone").alias("zones"),
        F.count_if("is_rounded").alias("rounded"),
        F.min(F.when(F.col("is_rounded"), F.col("written"))).alias("first_rounded"),
        F.count_if(is_missing).alias("missing"),
        F.bool_and(F.when(~is_missing, F.coalesce(moment, F.lit(0)) > _RECENT[0])).alias("of_late"),
        example(month_first.isNull()).alias("only_day_first"),
        # 24/03/05 could also start with its year, and so proves nothing.
        example(month_first.isNull() & ~F.col("short_year")).alias("surely_day_first"),
        example(day_first.isNull()).alias("only_month_first"),
        example(F.lit(True)).alias("either"),
    ).collect()
    _check_moments(seen, name)
    order = _date_order(seen, name, date_order)
    dates = month_first if order == "month-first" else day_first
    as_dates = f"dates, {order.replace('-', ' ')}" if order else "dates"
    if not seen.numbers:
        return Reading(dates, as_dates)
    numbers = _read_numbers(seen, name, spans_matter)
    description = f"{numbers.description}, and {as_dates}" if seen.dates else numbers.description
    return Reading(F.coalesce(numbers.micros, dates), description)


def _stands_for_no_time(number: Column, moment: Column) -> Column:
    """0 or -1, or the first or last day that some system has."""
    is_a_first_day = (F.abs(moment) < _DAY) | (F.abs(moment - _YEAR_1900) <= 2 * _DAY)
    is_missing = number.isin(0, -1) | is_a_first_day | ~moment.between(_YEAR_1000, _LATEST)
    return F.coalesce(is_missing, F.lit(False))


def _check_moments(seen: Row, name: str) -> None:
    if 20 * seen.rounded > seen.numbers:  # a few exact times are that short by chance
        stop(
            "rounded",
            f"{name} has times such as {seen.first_rounded}: a spreadsheet has rounded them, so "
            "their order is lost. Export them again as text or as dates.",
        )
    if seen.missing and seen.of_late:
        stop(
            "rounded",
            f"{name} has {seen.missing:,} time(s) of 0, or in the year 1, 1900, 1970 or 9999, "
            "among real ones. Such a time stands for a missing one, and would put its user first "
            "or last. Fill it in, or delete the row.",
        )
    if "none" in seen.zones and len(seen.zones) > 1:
        say = stop if "other" in seen.zones else warn
        say(
            "time_zones",
            f"Some times in {name} have a time zone, and those that have none would be read as "
            "UTC. If they are local times, give them their offset.",
        )


def _date_order(seen: Row, name: str, given: str | None) -> str | None:
    if seen.only_day_first and seen.only_month_first:
        raise InputError(
            f"{name} has dates with the day first ({seen.only_day_first!r}) and with the month "
            f"first ({seen.only_month_first!r}). Write them all one way, such as 2024-12-31."
        )
    against = {"day-first": seen.only_month_first, "month-first": seen.only_day_first}
    if given and against[given]:
        raise InputError(
            f"--date-order is {given}, but {name} has the date {against[given]!r}. "
            "Give the other order, or correct the date."
        )
    if not seen.either:
        return None
    if given or seen.only_month_first or seen.surely_day_first:
        return given or ("month-first" if seen.only_month_first else "day-first")
    raise InputError(
        f"The dates in {name} are ambiguous: nothing shows whether {seen.either!r} starts with "
        "the day or the month. Give --date-order day-first or --date-order month-first."
    )


def _read_numbers(seen: Row, name: str, spans_matter: bool) -> Reading:
    number, largest = F.col("number"), max(abs(seen.least), abs(seen.most))
    if seen.compact == seen.numbers:
        return Reading(_compact_micros(number), "dates such as 20241231")
    if seen.recent == seen.numbers:
        units = dict.fromkeys(map(_unit_of, (seen.least, seen.most)))
        return Reading(_recent_micros(number), f"{' to '.join(units)} since 1970")
    span = f"numbers from {seen.least:.15g} to {seen.most:.15g}"
    if seen.dates:
        raise InputError(f"{name} has dates, and also {span}, for times. Write them all one way.")
    if spans_matter and _SPREADSHEET_DAYS[0] < seen.least <= seen.most < _SPREADSHEET_DAYS[1]:
        raise InputError(
            f"The times in {name} are {span}, which may be a spreadsheet's days or seconds. "
            "Format the column as dates and save it again. A fit with no --window needs no unit."
        )
    unit = _unit_of(largest)
    if largest * _UNITS[unit] >= _LATEST:
        raise InputError(f"{name} has {span} for times, which is too large. Check --time.")
    return Reading(F.rint(number * _UNITS[unit]).cast("long"), unit)


def _unit_of(number: float) -> str:
    return next((unit for unit, size in _UNITS.items() if number * size < _LATEST), "nanoseconds")


def _recent_micros(number: Column) -> Column:
    """Return the moment that `number` is in some unit since 1970, if that is near our time."""
    scaled = (number * size for size in _UNITS.values())
    return F.rint(F.coalesce(*(F.when(s.between(*_RECENT), s) for s in scaled))).cast("long")


def _compact_micros(number: Column) -> Column:
    may_be = (number == F.rint(number)) & (number.between(19e6, 21e6) | number.between(19e8, 21e12))
    digits = F.when(may_be, number.cast("long").cast("string"))
    filled = F.when(F.length(digits).isin(8, 10, 12, 14), F.rpad(digits, 14, "0"))
    iso = F.regexp_replace(F.when(filled.rlike(_COMPACT), filled), _COMPACT, "$1-$2-$3 $4:$5:$6Z")
    return F.unix_micros(F.try_to_timestamp(iso).cast("timestamp"))


def _finite(number: Column) -> Column:
    return F.when(F.abs(number) < float("inf"), number)


def _date(year: Column, month: Column, day: Column) -> Column:
    return F.concat(year, F.lit("-"), month, F.lit("-"), day)


def _month(part: Column) -> Column:
    """Turn a month's English name, or the start of it, into its number."""
    month = F.when(part.rlike(r"^\d"), part)
    for number, name in enumerate(_MONTHS, 1):
        month = month.when(F.lit(name).startswith(part), str(number))
    return month


def _clock(hour: Column, minutes: Column, half: Column, zone: Column) -> Column:
    """Return what follows the date in ISO 8601, with a zone."""
    hours = F.when(hour != "", hour.cast("int"))
    hours = F.when(half == "", hours).when(hours <= 12, hours % 12 + (half == "P").cast("int") * 12)
    seconds = F.when(F.length(minutes) == 3, ":00").otherwise("")
    named = F.create_map(*(F.lit(part) for entry in _ZONES.items() for part in entry))
    offset = F.coalesce(F.try_element_at(named, zone), F.regexp_replace(zone, "^[A-Z]+", ""))
    clock = F.concat(
        F.lit(" "),
        hours.cast("string"),
        F.translate(minutes, ",", "."),
        seconds,
        F.when(offset == "", "Z").otherwise(offset),
    )
    return F.when(hour == "", " 00:00:00Z").otherwise(clock)
