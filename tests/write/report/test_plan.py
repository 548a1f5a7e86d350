"""What the selection page and the console say, against figures worked out by hand."""

import re

import pytest

from imax_spark.write.report.console import seeds_summary
from imax_spark.write.report.notebook import selection_figure, selection_html
from imax_spark.write.report.plan import Plan
from imax_spark.write.report.selection_page import selection_page
from imax_spark.write.report.wording import money, percent, rounded

pytestmark = pytest.mark.filterwarnings("error")


def test_the_page_opens_with_the_plan_and_keeps_its_terms_for_the_method(budget_plan, read):
    files = selection_page(*budget_plan)
    assert set(files) == {"report.html", "charts/reach.png", "charts/steps.png"}
    plan, method = read(files).split(" Method ")
    assert plan.startswith("A plan to reach a value of about 182,000 Start with 4 people")
    for expected in (
        "Bo Li and 111. The whole list costs 11,700.50 of a budget of 12,000.",
        "1 of them is already under contract. 2 of them have nobody to pass it on to.",
        "a value of 181,932, from 526 people.",
        "So most of it, 95%, is the seeds’ own",
        "between 172,900 and 1,204,000",
        "The target is 150,000, and over 99% of the campaigns met it.",
        "a chance of 1% (p). That chance is assumed",
        "+81,932 82% more than the 100,000 from taking the best-connected people, who cost 11,000.",
        "Two ids in signed.txt are not in the graph.",
        "North 150,000 12,000 (in no group) 31,932 3,233",
        "Bo Li 3,000.00 40,000 136,000 4,200.50 30 36,903 39,000 9223372036854775807 20,000 74",
    ):
        assert expected in plan
    assert not re.findall("±|vert(?:ex|ices)|stderr|cascade|degree", plan)
    assert "181,932 ± 6.1" in method


def test_under_a_budget_the_chart_is_of_money_and_agrees_with_the_card(budget_plan):
    (axes,) = selection_figure(*budget_plan).axes
    ours, theirs = (line.get_xydata().tolist() for line in axes.lines[:2])
    assert ours == [
        [0, 0], [1200.5, 96000], [4200.5, 136000], [4200.5, 141932], [11700.5, 181932],
        [12000, 181932],
    ]  # fmt: skip
    assert theirs == [[0, 0], [11000, 100000], [12000, 100000]]
    assert [text.get_text() for text in axes.texts] == ["+81,932"]


def test_the_cheapest_way_to_a_target_is_also_drawn_against_money(budget_plan):
    budget_plan[0]["parameters"]["budget"] = None
    (axes,) = selection_figure(*budget_plan).axes
    assert axes.get_xlabel() == "Money spent"
    assert axes.lines[0].get_xydata()[-1].tolist() == [11700.5, 181932]


def test_the_console_tells_the_same(budget_plan):
    record, table, _ = budget_plan
    summary = seeds_summary(table, record)
    for expected in (
        "Value reached: 181,932.00 +/- 6.08",
        "Likely range: 172,900 to 1,204,000",
        "The seeds' own: 172,835 (95% of the total). Brought in: 9,097",
        "Target: 150,000, met in over 99%",
        "172,835; 179,000; 181,000; 181,932",
        "Lift over max-degree: +81,932.00 +/- 78.40",
        "Cost: 11,700.50 of a budget of 12,000",
        "(none)   3233   31,932.00",
    ):
        assert expected in summary


def test_a_large_lift_is_told_as_a_multiple(make_run, make_seeds):
    lift = {"mean": 250.0, "stderr": 1.0, "baseline_spread": 100.0}
    remark = Plan(make_run() | {"lift": lift}, make_seeds(1)[0]).lift_remark
    assert remark == "3.5 times the 100 from taking the best-connected people."


def test_where_the_seeds_are_most_of_it_those_brought_in_are_compared(budget_plan, read):
    record, table, _ = budget_plan
    record["lift"]["baseline_beyond"] = 12_000.0  # so the list leads by 81,932 in all, yet trails
    assert "−2,903 24% less than the 12,000 brought in by the best-connected" in read(
        selection_html(record, table)
    )
    assert not selection_figure(*budget_plan).axes[0].texts


def test_the_budget_curve_takes_the_place_of_the_first_seeds(budget_plan, read):
    record, table, baseline = budget_plan
    record |= {"currency": "USD", "marginal_cost": 0.2143, "break_even": 5000.0}
    record["budget_curve"] = [
        {"budget": 6000.0, "mean": 155000.0, "cost": 5000.0, "seeds": 9},
        {"budget": 12000.0, "mean": 181932.0, "cost": 11700.5, "seeds": 4},
    ]
    (axes,) = selection_figure(record, table, baseline).axes
    assert axes.lines[0].get_xydata().tolist() == [
        [5000, 155000], [6000, 155000], [11700.5, 181932], [12000, 181932],
    ]  # fmt: skip
    for text in (read(selection_page(record, table, baseline)), seeds_summary(table, record)):
        assert "$11,700.50 of a budget of $12,000" in text
        assert "one more unit of value costs about $0.21." in text
        assert "fees past $5,000 no longer pay for themselves" in text


@pytest.mark.parametrize(
    ("count", "expected"),
    [
        (1234, "It would take about 1,200 people picked at random to reach as many. Whom"),
        (6, "at random to reach as many. So choosing whom to start with gains little here."),
        (None, "No number of people picked at random would reach as many."),
    ],
)
def test_random_people_are_a_yardstick(make_run, make_seeds, read, count, expected):
    record = make_run() | {"random_people": {"count": count, "among": 15233, "cost": None}}
    assert expected in read(selection_page(record, make_seeds(5)[0], None))


def test_each_seed_has_a_reason_with_names_that_stay_text(make_run, make_seeds, read):
    record, table = make_run(), make_seeds(2)[0].assign(name=["Ann", None])
    record["names"] = {"5": "<i>Cy</i>"}
    first = {"alone": 123.4, "examples": ["5", "6"], "group": "West", "overlaps_with": "74"}
    second = {"alone": 0.0, "examples": [], "group": None, "overlaps_with": "37"}
    record["reasons"] = [reason | {"overlap": 2} for reason in (first, second)]
    text = read(selection_page(record, table, None))
    assert "Ann: Reaches 120 people whom no other seed does, such as <i>Cy</i> and id 6." in text
    assert "Most are in “West”. Overlaps most with id 74 (#2): they share 2 people." in text
    assert "74: Reaches nobody else whom the other seeds miss. Overlaps most with Ann" in text


def test_a_scored_list_is_not_told_as_our_plan(make_run, make_seeds, read):
    text = read(selection_page(make_run("estimate"), make_seeds(4)[0], None))
    assert text.startswith("Your list would reach about 2,320 people You listed 4 people")
    assert not re.findall(r"(?i)\bplan\b|start with", text)


def test_deadlines_refusals_and_other_chances_are_told(budget_plan, read):
    record, table, baseline = budget_plan
    record["parameters"] |= {"deadline": 129_600.0, "delay": 7200.0, "scale": [2, 1], "accept": 0.4}
    record["acceptance"] = {"seeds": 2.2, "spend": 5400.5}
    record["spread"]["by_time"] = [
        {"seconds": 43_200.0 * n, "mean": mean} for n, mean in enumerate([9e4, 15e4, 17e4, 181932])
    ]
    record["scenarios"] = [
        {"scale": 2.0, "mean": 181932.0, "stderr": 1.0, "share": 0.96},
        {"scale": 1.0, "mean": 175000.0, "stderr": 1.0, "share": 0.93},
    ]
    files = selection_page(record, table, baseline)
    assert set(files) == {"report.html", "charts/reach.png", "charts/time.png"}
    for expected in (
        "a value of about 182,000 within 36 hours Start",
        "2.2 will say yes, and be paid about 5,400.",
        "multiplied by 2.",
        "× 2 181,932 96% × 1 175,000 93%",
        "Nine tenths of the result comes within 1 day.",
    ):
        assert expected in read(files)
    for expected in (
        "Value reached, within 36 hours: 181,932.00",
        "Expected to accept: 2.2 of 4, for about 5,400",
        "At 1 times the chances: 175,000.00 +/- 1.96 (95%), 93% of",
        "12 hours: 150,000; 1 day: 170,000; 36 hours: 181,932",
    ):
        assert expected in seeds_summary(table, record)


def test_an_assumed_chance_comes_with_half_and_double(budget_plan, read):
    record, table, _ = budget_plan
    record["sensitivity"] = [{"scale": 0.5, "mean": 38.2}, {"scale": 2.0, "mean": 196.0}]
    assert "half of it gives roughly 38, and twice it gives 200." in read(
        selection_html(record, table)
    )
    assert "roughly 38 and 200" in seeds_summary(table, record)


def test_beyond_the_seeds_their_own_share_is_no_fault(make_run, make_seeds, read):
    record, (table, _) = make_run(beyond_seeds=True), make_seeds(5)
    record["spread"] |= {"mean": 3.0, "own": 5.0, "beyond": 3.0}
    text = read(selection_html(record, table))
    assert "they bring in 3 people. That leaves out the seeds’ own 5." in text
    assert "most of it" not in text
    assert "The seeds' own: 5 (not counted)" in seeds_summary(table, record)


def test_a_plan_with_nobody_in_it(budget_plan, read):
    record, table, _ = budget_plan
    record["spread"] = {"mean": 0.0, "stderr": 0.0, "trials": 0, "converged": True}
    del record["lift"], record["groups"]
    assert read(selection_page(record, table[:0], None)).startswith("No seed was picked There is")
    assert read(selection_html(record, table[:0])).startswith("No seed was picked There is")
    assert seeds_summary(table[:0], record).startswith("No seed was picked.\n\nSeconds")


def test_parts_that_are_null_read_like_parts_that_are_absent(make_run, make_seeds, read):
    absent, null, (table, _) = make_run(), make_run(target=None, group=None), make_seeds(2)
    del absent["lift"]
    null |= dict.fromkeys(["warnings", "fit", "groups", "lift", "certificate"])
    null["spread"] |= dict.fromkeys(
        ["method", "percentiles", "own", "beyond", "people", "by_step", "target_chance"]
    )
    text = read(selection_page(null, table, None))
    assert text == read(selection_page(absent, table, None))
    assert "This run measured only the average." in text
    assert seeds_summary(table, null) == seeds_summary(table, absent)


@pytest.mark.parametrize(
    ("given", "fit", "expected"),
    [
        ({"p": 0.007}, None, "a chance of 0.7% (p)."),
        ({"p": None, "model": "wc"}, None, "attention is shared out"),
        ({"p": None, "model": "lt"}, None, "threshold"),
        ({"p": None}, None, "the chance that your data gives it"),
        ({"p": None}, {"items": 9}, "was fitted from a log"),
        ({"max_steps": 0}, None, "within 0 steps"),
    ],
)
def test_the_assumption_is_named(make_run, make_seeds, read, given, fit, expected):
    text = read(selection_html(make_run(**given) | {"fit": fit}, make_seeds(1)[0]))
    assert expected in text
    assert "assumed" not in text


def test_a_users_column_is_not_taken_for_one_of_ours(make_run, make_seeds):
    theirs = dict.fromkeys(["cost", "total_cost", "value", "loss", "included", "substitute"], "n/a")
    columns = Plan(make_run(show=list(theirs)), make_seeds(1)[0].assign(**theirs)).columns()
    assert columns[1].cells == ["37"]
    assert [(each.heading, *each.cells) for each in columns[5:]] == list(theirs.items())


def test_a_page_has_only_the_users_columns_that_were_asked_for(budget_plan, read):
    record, table, _ = budget_plan
    table = table.assign(email="bo@corp.test", Region="East", vertex_rank="Captain")
    record["parameters"] |= {"exclude": ["al@corp.test"], "show": None}
    for markup in (
        selection_page(record, table, None)["report.html"].decode(),
        selection_html(record, table),
    ):
        assert "Bo Li" in markup and "East" in markup
        assert not re.findall("corp.test|Friday|Captain", markup)
    record["parameters"]["show"] = ["EMAIL", "rank", "fee"]
    text = read(selection_html(record, table))
    assert "East bo@corp.test Captain" in text and "Friday" not in text


def test_both_contenders_are_told(make_run, make_seeds, read):
    record, (table, _) = make_run(algorithm="best"), make_seeds(2)
    record["contenders"] = [
        {"algorithm": "degree-decrease", "spread": 812.34, "stderr": 1.0},
        {"algorithm": "best", "spread": 1290.0, "stderr": 1.0},
    ]
    line = "degree-decrease 812.3, best 1,290.0 (chosen)"
    assert f"\nAlgorithms tried: {line}\n" in seeds_summary(table, record)
    assert line in read(selection_page(record, table, None))
    del record["contenders"][0]
    assert "tried" not in seeds_summary(table, record)


def test_figures_are_rounded_as_they_are_said():
    assert [rounded(x) for x in (525.8, 99.96, 9.0, 4.74, -4000.2)] == [
        "526", "100", "9", "4.7", "−4,000",
    ]  # fmt: skip
    assert [money(x) for x in ("1E+3", "1200.5", "0.125", "0E-18")] == [
        "1,000", "1,200.50", "0.125", "0",
    ]  # fmt: skip
    assert [percent(x) for x in (0, 0.0004, 0.012, 0.5, 0.996, 1, 12.5)] == [
        "0%", "under 0.1%", "1.2%", "50%", "over 99%", "100%", "1,250%",
    ]  # fmt: skip
