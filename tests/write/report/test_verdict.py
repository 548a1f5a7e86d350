import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from imax_spark.write.report.comparison_rows import ComparedList
from imax_spark.write.report.verdict import ComparisonVerdict

OURS = ComparedList("ours", given=True)


@pytest.fixture
def verdict_of(make_run):
    return lambda *parts, **given: ComparisonVerdict(make_run("compare", **given), pd.concat(parts))


def plain(text):
    return text.replace("\u00a0", " ")


def paragraphs(verdict):
    return [plain(" ".join(verdict.findings(setting))) for setting in verdict.settings]


def test_the_fastest_is_taken_from_those_within_two_paired_errors(verdict_of, make_results):
    results = make_results(
        {
            "greedy": ([60, 90, 95, 100], 40),
            "imm": ([60, 90, 95, 98], 3),
            "max-degree": ([60, 90, 95, 97.9], 0.1),
        }
    )
    assert paragraphs(verdict_of(results)) == [
        "The leader is “greedy”: on average 100 people from 4 seeds. "
        "It is too close to call against “imm”. Of these, the fastest is “imm” (3 s). "
        "After seed 2, each adds under 10% of what the strongest does; "
        "together they add 10, or 10% of the total."
    ]


def test_a_clear_winner_is_measured_against_the_next(verdict_of, make_results):
    results = make_results({"random": ([1, 2], 0), "imm": ([6, 9], 1)}, stderr=0)
    (verdict,) = paragraphs(verdict_of(results))
    assert "The next, “random”, is 7 behind (78%)." in verdict
    assert "the last of the 2 adds 3." in verdict


def test_one_weak_seed_is_not_the_end_of_the_gains(verdict_of, make_results):
    (verdict,) = paragraphs(verdict_of(make_results({"max-degree": ([100, 101, 150, 151], 1)})))
    assert "After seed 3," in verdict


def test_a_users_list_can_win_but_is_never_the_fastest(verdict_of, make_results):
    results = make_results({"imm": ([5, 9], 2), "tim": ([5, 9], 4), "ours": ([10], None)})
    (verdict,) = paragraphs(verdict_of(results))
    assert "The leader is your list “ours”: on average 10 people from 1 seed." in verdict
    assert "the fastest is “imm” (2 s)" in verdict
    assert "The lists hold 1 to 2 seeds" in verdict


def test_a_list_named_like_an_algorithm_stays_apart(verdict_of, make_results):
    verdict = verdict_of(make_results({"imm": ([9], None)}), make_results({"imm": ([9], 2)}))
    assert "your list “imm”: on average 9" in paragraphs(verdict)[0]
    assert "too close to call against “imm”" in paragraphs(verdict)[0]


def test_each_p_has_its_verdict_even_when_nothing_finished(verdict_of, make_results):
    verdict = verdict_of(
        make_results({}, p=0.2, failed=["imm"]),
        make_results({"imm": ([4], 1)}, p=0.01, failed=["tim"]),
    )
    assert paragraphs(verdict) == [
        "The only result is from “imm”: on average 4 people from 1 seed. Did not finish: “tim”.",
        "Nothing finished, so there is no verdict.",
    ]
    assert verdict.across_p().startswith("No list")


def test_seeds_that_add_nothing_under_a_model_without_p(verdict_of, make_results):
    assert paragraphs(verdict_of(make_results({"imm": ([0, 0], 1)}, p=np.nan))) == [
        "The only result is from “imm”: on average 0 people from 2 seeds."
    ]


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (98.5, 991, "holds across p: it leads or keeps up at every one."),
        (
            120,
            989,
            "does not hold across p: it keeps up at p = 0.01, but trails by 1.1% at p = 0.1.",
        ),
        (75, 500, "is behind the leader at every p: by 25% at p = 0.01 and 50% at p = 0.1."),
    ],
)
def test_whether_a_users_list_holds_across_p(verdict_of, make_results, low, high, expected):
    # 98.5 is within noise of 100 though not within 1%, and 991 is the other way round.
    verdict = verdict_of(
        make_results({"imm": ([100], 1), "ours": ([low], None)}, p=0.01),
        make_results({"imm": ([1000], 1), "ours": ([high], None)}, p=0.1),
    )
    assert plain(verdict.judge(OURS)) == f"Your list “ours” {expected}"
    assert ("“ours”" in verdict.across_p()) == expected.startswith("holds")


def test_a_short_list_is_judged_by_size_and_under_a_budget_whole(verdict_of, make_results):
    results = make_results({"imm": ([50, 100], 1), "ours": ([40], None)})
    assert (
        verdict_of(results).judge(OURS).endswith("1 seed of the others, is 20% behind the leader.")
    )
    verdict = verdict_of(results.assign(total_cost=Decimal(1200)), budget="1500")
    assert verdict.judge(OURS) == "Your list “ours”, which costs 1,200, is 60% behind the leader."
    assert "from 2 seeds that cost 1,200." in paragraphs(verdict)[0]


def test_who_differs_from_the_reference_at_each_p(verdict_of, make_results):
    entries = {"imm": ([1, 2], 1), "ours": ([1, 2], None)}
    picks = {0.1: ["7", "007"], 0.2: ["7", "007"], 0.3: ["b", "7"]}
    parts = [make_results(entries, p).assign(id=[*ids, "7", "b"]) for p, ids in picks.items()]
    differences = verdict_of(*parts, reference="imm").differences(OURS)
    assert {plain(where): sides for where, sides in differences.items()} == {
        " at p = 0.1 and p = 0.2": (["b"], ["007"]),
        " at p = 0.3": ([], []),
    }


def test_a_leader_that_reaches_mostly_itself_is_called_out(verdict_of, make_results):
    results = make_results({"imm": ([10], 1)})
    assert "Most of that, 60%" in paragraphs(verdict_of(results.assign(own=6)))[0]
    assert "Most of that" not in paragraphs(verdict_of(results.assign(own=5)))[0]
    assert "Most of that" not in paragraphs(verdict_of(results.assign(own=6), beyond_seeds=True))[0]


def test_matplotlib_is_not_imported_until_a_chart_is_drawn():
    program = (
        "import sys; from imax_spark.write.report import comparison_page, selection_page, "
        "console, notebook; assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3], check=True)
