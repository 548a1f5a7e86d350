import pytest

from imax_spark.write.stored_runs import RunKey, StoredRun, latest, series_of, without_dates


def runs(*labels):
    """Runs in the order in which they were made, each named by its place."""
    return [
        StoredRun("t", str(place), RunKey(labels=each), {}, None, None, created=place)
        for place, each in enumerate(labels)
    ]


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("ds = '2026-12-01'", "ds = '2027-01-31'", True),
        ("s3a://a/20261201/x.csv", "s3a://a/20261202/x.csv", True),
        ("a/2026/11/30", "a/2026/12/1", True),
        ("a/year=2026/month=11/day=30", "a/year=2026/month=12/day=1", True),
        ("at < '2026-12-01 02:30:00'", "at < '2026-12-02 03:00:00'", True),
        ("ds = '2026-12-01' AND shop = 7", "ds = '2026-12-01' AND shop = 8", False),
        ("likes > 2000", "likes > 2001", False),
        ("eu-2026-12-01.csv", "us-2026-12-01.csv", False),
    ],
)
def test_options_are_alike_but_for_their_dates(one, other, is_same):
    assert (without_dates(one) == without_dates(other)) == is_same


def test_a_series_is_named_by_the_labels_that_are_no_dates():
    labels = {"ds": "2026-12-02T03:00:00+00:00", "hour": "3", "shop": "3", "region": "eu"}
    assert series_of(labels) == {"region": "eu", "shop": "3"}


def test_a_key_survives_its_column_and_a_released_one_is_read():
    key = RunKey("a", "b", "c", "d", {"ds": "2026-12-02", "note": "it's a&b=c?"})
    assert RunKey.parse(str(key)) == key
    assert RunKey.parse("a-b") == RunKey("a", "b")


@pytest.mark.parametrize(
    ("today", "same_date", "expected"),
    [
        (None, True, "1"),
        (9, True, "1"),
        (4, True, "2"),
        (3, True, "2"),
        (3, False, "0"),
        (2, False, "0"),
        (1, True, "0"),
    ],
)
def test_a_backfill_is_not_the_latest_and_looks_back(today, same_date, expected):
    made = runs(*({"ds": f"2026-12-0{day}"} for day in (2, 5, 3)))
    labels = {"ds": f"2026-12-0{today}"} if today else {}
    assert latest(made, labels, same_date).run_id == expected


def test_dates_in_several_labels_and_in_none():
    assert latest(runs({"day": "1", "month": "10"}, {"day": "30", "month": "9"}), {}).run_id == "0"
    assert latest(runs({"ds": "2026-12-02"}, {}), {}).run_id == "1"
