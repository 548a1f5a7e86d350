"""Which stored result counts as that of the same job, and of the same goal. No Spark."""

import pytest

from imax_spark.pipeline.earlier import key_of


def key(job, **parameters):
    given = {"edges": "follows-2026-12-01.csv", "model": "ic", "p": 0.1, **parameters}
    return key_of({"job": job, "parameters": given, "graph": {"directed": True}})


@pytest.mark.parametrize(
    ("job", "given", "filled_in"),
    [
        ("select", {}, {"k": 50, "algorithm": "best", "cascades": "broadcast"}),
        ("estimate", {"seeds": "mine.txt"}, {"k": 7}),
        ("review", {"seeds": "plan"}, {"k": 7, "cascades": "broadcast"}),
        ("contain", {"sources": "rumour.txt", "k": 7}, {"samples": 2_000}),
        ("contain", {"sources": "rumour.txt", "blocked": "mine.txt"}, {"k": 7}),
    ],
)
def test_what_a_run_fills_in_does_not_make_it_another_job(job, given, filled_in):
    stored, tonight = key(job, **given, **filled_in), {**given, "edges": "follows-2026-12-02.csv"}
    assert key(job, **tonight) == stored
    assert key(job, **tonight, p=0.2).job != stored.job


@pytest.mark.parametrize("other", [{"scale": [0.5]}, {"deadline": 60}, {"accept": 0.5}])
def test_spreads_under_other_assumptions_are_not_compared(other):
    assert key("select", k=7).goal == key("select").goal != key("select", **other).goal
