"""--deadline, --accept and --scale, alone and with the other options, against enumeration."""

import itertools
import json
import math
from decimal import Decimal

import numpy as np
import pytest

from imax_spark import InputError, estimate_spread, select_seeds
from imax_spark.diffusion.cascades.reverse import ReverseEstimate
from imax_spark.diffusion.models import model_class
from imax_spark.diffusion.models.delays import Delays
from imax_spark.diffusion.scores import score_everyone
from imax_spark.selection.planning.scenarios import select_for_all
from imax_spark.selection.sampling import best
from tests.oracles import Exact, Plain, Timed
from tests.selection.problems import campaign_on, problem_of, solve

# Keys are the ids themselves. There is a cycle, two ways from 0 to 3, and a pair of two rows.
ROWS = [(0, 1), (0, 2), (1, 3), (2, 3), (2, 3), (3, 4), (4, 1), (5, 4), (5, 6), (6, 0)]
VALUES = dict(enumerate([1.0, 2.0, 0.0, 3.0, 1.0, 0.5, 4.0]))
ACCEPT = dict(enumerate([0.3, 0.9, 0.5, 1.0, 0.6, 0.2, 0.0]))
COSTS = dict(enumerate([2, 1, 1, 3, 2, 1, 1]))
SEEDS = [3, 4, 0, 5]  # later ones reach earlier ones, and the other way round
CAMPAIGNS = {
    "accept": {"accept": "yes"},
    "everything": {
        "accept": "yes", "value": "worth", "group": "side", "reached": [2], "beyond_seeds": True,
    },
    "plain": {"value": "worth", "reached": [6]},
}  # fmt: skip


def star(centre, leaves):
    return [(centre, f"{centre}{leaf}") for leaf in range(leaves)]


@pytest.fixture(scope="module")
def people(table):
    rows = [(v, VALUES[v], ACCEPT[v], COSTS[v], v % 2) for v in VALUES]
    return table(rows, "id", "worth", "yes", "fee", "side")


@pytest.fixture(scope="module")
def campaigns(graph_of, people):
    graph = graph_of(ROWS)
    return {
        name: campaign_on(graph, vertices=people, **options) for name, options in CAMPAIGNS.items()
    }


def model_and_oracle(name, options, scale=1, deadline=None, max_steps=None):
    p = 0.6 if name == "ic" else None
    model = model_class(name)(p, max_steps, scale, Delays.exponential(1.0), deadline)
    plain = Plain(ROWS, model=name, p=p, scale=scale)
    rest = options.get("reached", ()), "value" in options and VALUES, "accept" in options and ACCEPT
    return model, Timed(plain, deadline, *rest) if deadline else Exact(plain, max_steps, *rest)


@pytest.mark.parametrize(
    ("campaign", "name", "limits"),
    [
        ("accept", "ic", {}),
        ("accept", "wc", {"max_steps": 1, "scale": 1.5}),
        ("everything", "lt", {"scale": 0.7}),
        ("everything", "ic", {"deadline": 1.5, "scale": 1.25}),
        ("plain", "ic", {"deadline": 0.7}),
        ("plain", "lt", {"deadline": 3.0}),
    ],
)
def test_cascades_sets_and_gains_agree_with_enumeration(
    campaigns, on_the_driver, campaign, name, limits
):
    options = CAMPAIGNS[campaign]
    model, exact = model_and_oracle(name, options, **limits)
    beyond = options.get("beyond_seeds", False)
    curve = [exact.spread(SEEDS[:rank], beyond) for rank in range(1, 5)]
    problem = problem_of(campaigns[campaign], model, 2)
    forward = problem.samples.cascades([SEEDS, SEEDS[::-1]], "test")
    reverse = ReverseEstimate(forward.experiment, problem.sampler)
    for way in (forward, reverse):
        tally = way.run(0, 100_000, math.inf)
        assert tally.moments.means[0] == pytest.approx(curve, abs=0.04)
        assert tally.moments.means[1, 1] == pytest.approx(exact.spread([5, 0], beyond), abs=0.04)
        assert tally.own[0] / tally.trials == pytest.approx(
            exact.spread(SEEDS, among=SEEDS), abs=0.04
        )
        if "group" in options:
            by_group = [
                [exact.spread(SEEDS[:rank], beyond, range(side, 7, 2)) for side in (0, 1)]
                for rank in range(1, 5)
            ]
            assert tally.group_sums / tally.trials == pytest.approx(np.array(by_group), abs=0.04)

    others = np.array([0, 1, 5])
    gains = problem.samples.cascade_gains(100_000).of(others, [4])
    truth = [exact.spread([4, other], beyond) - exact.spread([4], beyond) for other in others]
    assert gains == pytest.approx(truth, abs=0.04)

    allowed = [vertex for vertex in VALUES if vertex not in exact.reached]
    lists = (seeds for size in (1, 2) for seeds in itertools.combinations(allowed, size))
    optimum = max(exact.spread(seeds, beyond) for seeds in lists)
    for seed in range(5):
        found = solve(problem_of(campaigns[campaign], model, 2, seed))
        spread = exact.spread(found.picks.vertices, beyond)
        assert found.certificate.lower_bound <= spread + 0.01
        assert found.certificate.upper_bound >= optimum - 0.01
        assert spread >= 0.98 * optimum
    for algorithm in ("imm", "opim", "tim"):
        assert exact.spread(solve(problem, algorithm).picks.vertices, beyond) >= 0.9 * optimum


@pytest.mark.slow
def test_joined_shards_draw_the_same(campaigns):
    model, _ = model_and_oracle("ic", CAMPAIGNS["everything"], deadline=1.5)
    mapped, joined = (
        problem_of(campaigns["everything"], model, 2, place=place)
        for place in ("broadcast", "shards")
    )
    ours, theirs = (each.samples.cascades([SEEDS], "test") for each in (mapped, joined))
    assert (ours.run(0, 500, math.inf).sizes == theirs.run(0, 500, math.inf).sizes).all()
    ours, theirs = (
        each.samples._simulator.sampler.probe("x", 500, [4]) for each in (mapped, joined)
    )
    for figure in ("members", "sizes", "roots", "stopped_roots"):
        assert (getattr(ours, figure) == getattr(theirs, figure)).all()


@pytest.mark.slow
def test_scores_allow_for_refusals(campaigns):
    model, exact = model_and_oracle("ic", CAMPAIGNS["accept"])
    scores = score_everyone(problem_of(campaigns["accept"], model, 1).samples._simulator, [4])
    for row in scores.collect():
        assert row["spread"] == pytest.approx(exact.spread([row["id"]]), abs=0.02)
        gain = exact.spread([4, row["id"]]) - exact.spread([4])
        assert row["gain"] == pytest.approx(gain, abs=0.02)


def test_a_group_target_counts_the_sets_of_roots_who_decline(graph_of, people, on_the_driver):
    options = {"accept": "yes", "group": "side", "group_target": 1.6}
    model, exact = model_and_oracle("ic", options)
    campaign = campaign_on(graph_of(ROWS), vertices=people, **options)

    def least(seeds):
        return min(exact.spread(seeds, among=range(side, 7, 2)) for side in (0, 1))

    seeds = solve(problem_of(campaign, model, 7)).picks.vertices
    assert least(seeds) >= 1.58
    assert max(map(least, itertools.combinations(VALUES, len(seeds) - 1))) < 1.6


@pytest.mark.parametrize(
    "cascades", ["broadcast", pytest.param("dataframe", marks=pytest.mark.slow)]
)
def test_a_scale_multiplies_each_rows_own_chance_up_to_one(graph_of, cascades):
    rows = [(0, 1, 0.1), (0, 1, 0.8), (1, 2, 0.3), *[(0, 3, 0.1)] * 3, (3, 4, 0.7), (3, 4, 0.1)]
    found = estimate_spread(graph_of(rows), [0], scale=1.5, trials=4096, cascades=cascades)
    assert found.mean == pytest.approx(Exact(Plain(rows, scale=1.5)).spread([0]), abs=0.06)
    assert found.run["scenarios"] == [
        {"scale": 1.5, "mean": found.mean, "stderr": found.stderr, "share": None}
    ]


def test_a_heuristic_sees_the_scaled_chances(graph_of):
    # At a mean chance of 0.04 it removes two hops, so 4 is left. At 0.01 it would take 2.
    rows = [(0, 1), (0, 5), (0, 6), (1, 2), (2, 3), (2, 7), (4, 8)]
    graph = graph_of([(*row, 0.01) for row in rows])
    for engine in ("memory", "dataframe"):
        found = select_seeds(graph, 2, "neighbors-remove", scale=4, trials=0, engine=engine)
        assert found.seeds == [0, 4]


def test_thresholds_of_an_ended_wave_follow_the_scale(graph_of):
    # 2 has withstood a weight of x / 2, and so turns with (x / 2) / (1 - x / 2).
    options = {"model": "lt", "finished": [0], "scale": [0.5, 1], "trials": 20_000}
    found = estimate_spread(graph_of([(0, 2), (1, 2)]), [1], **options)
    assert [each["mean"] for each in found.run["scenarios"]] == pytest.approx([4 / 3, 2], abs=0.015)


def test_the_list_for_several_chances_need_be_the_best_for_none(graph_of, on_the_driver):
    # At 0.1 and at 1: 0 reaches 3 and 21, 1 reaches 1.2 and 72, and 2 reaches 2.2 and 44.
    rows = [(0, 100 + leaf) for leaf in range(20)]
    for head, first, size in ((1, 200, 71), (2, 300, 32)):
        rows += itertools.pairwise([head, *range(first, first + size)])
    rows += [(2, 400 + leaf) for leaf in range(11)]
    options = {"k": 1, "p": 0.1, "scale": [1, 10], "candidates": [0, 1, 2]}
    found = select_seeds(graph_of(rows), **options)
    assert found.seeds == [2]
    shares = [each["share"] for each in found.run["scenarios"]]
    assert shares == pytest.approx([(2.1 + 1 / 90 + 0.1) / 3, 44 / 72], abs=0.01)
    assert found.certificate.ratio == pytest.approx(shares[0], abs=0.04)


def test_the_worst_share_is_the_highest_under_a_budget_and_refusals(
    graph_of, people, on_the_driver
):
    options = {"accept": "yes", "value": "worth", "cost": "fee", "budget": Decimal(3)}
    campaign = campaign_on(graph_of(ROWS), vertices=people, **options)
    models, exacts = zip(*(model_and_oracle("ic", options, x) for x in (0.1, 1, 2)), strict=True)
    bests = [exact.optimum(costs=COSTS, budget=3) for exact in exacts]

    def worst(seeds):
        return min(exact.spread(seeds) / most for exact, most in zip(exacts, bests, strict=True))

    lists = [seeds for size in (1, 2, 3) for seeds in itertools.combinations(VALUES, size)]
    highest = max(worst(seeds) for seeds in lists if sum(COSTS[seed] for seed in seeds) <= 3)
    found = select_for_all([problem_of(campaign, model, 7) for model in models], best.select)
    assert sum(COSTS[seed] for seed in found.picks.vertices) <= 3
    assert worst(found.picks.vertices) == pytest.approx(highest, abs=0.01)
    assert found.certificate.upper_bound >= bests[0]


def test_a_deadline_favours_the_near(graph_of):
    graph = graph_of([("a", "h"), *star("h", 40), *star("b", 20)])
    options = {"p": 1, "delay": "1d", "deadline": "1d"}
    found = select_seeds(graph, k=1, exclude=["h"], **options)
    assert (found.seeds, found.mean) == (["b"], pytest.approx(11, rel=0.01))
    by_time = {each["seconds"]: each["mean"] for each in found.run["spread"]["by_time"]}
    assert (by_time[0], by_time[86_400]) == (1, found.mean)
    assert by_time[43_200] == pytest.approx(1 + 20 * (1 - 0.5**0.5), rel=0.02)
    assert estimate_spread(graph, ["a"], **options).mean == pytest.approx(7.64, rel=0.02)

    by_time = estimate_spread(graph, ["b"], p=1, delay="5d").run["spread"]["by_time"]
    assert by_time[10] == {"seconds": 10 * 86_400, "mean": pytest.approx(16, rel=0.02)}
    assert by_time[-1]["mean"] == 21


def test_fitted_delays_keep_their_percentiles():
    percentiles = {"5": 0, "25": 60, "50": 3600, "75": 3600, "95": 1e6}
    delays = Delays.fitted(percentiles)
    assert delays.quantile(np.array([0.25, 0.5, 0.75, 0.95])) == pytest.approx(
        [60, 3600, 3600, 1e6], rel=0.011
    )
    times = np.geomspace(1e-12, 1e9, 400_000)
    assert np.trapezoid(delays.density(times), times) == pytest.approx(1, abs=0.01)
    days = np.array([0, 0.1, 1, 7.0])
    assert Delays.exponential(1.0).cdf(days) == pytest.approx(1 - 0.5**days)


def test_the_star_will_say_no(graph_of, tmp_path):
    crm = tmp_path / "crm.csv"
    crm.write_text("id,yes,fee\na,10%,50\nb,0.9,20\n")
    graph = graph_of([*star("a", 29), *star("b", 9)])
    options = {"vertices": crm, "accept": "yes", "p": 1, "cost": "fee", "default_cost": "exclude"}
    found = select_seeds(graph, k=1, budget=60, output=tmp_path / "out", **options)
    assert (found.seeds, found.mean) == (["b"], pytest.approx(9, rel=0.01))
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["acceptance"] == {"seeds": 0.9, "spend": 18}
    assert (record["spread"]["percentiles"]["5"], record["spread"]["percentiles"]["25"]) == (0, 10)

    found = select_seeds(graph, k=2, p=1, accept=0.5, include=["b"], trials=None)
    assert (found.seeds, found.mean) == (["b", "a"], pytest.approx(10 + 15, rel=0.01))
    with pytest.raises(InputError, match="'a0' has no chance to accept"):
        select_seeds(graph, k=1, vertices=crm, accept="yes", p=1)
    with pytest.raises(InputError, match="chance to accept that is not from 0 to 1"):
        select_seeds(graph, k=1, vertices=crm, accept="fee", p=1)


def test_an_assumed_p_is_also_tried_at_half_and_double(graph_of, tmp_path):
    found = estimate_spread(graph_of(star("a", 2000)), ["a"], output=tmp_path / "out")
    assert found.run["sensitivity"] == [
        {"scale": 0.5, "mean": pytest.approx(11, rel=0.1)},
        {"scale": 2, "mean": pytest.approx(41, rel=0.1)},
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"deadline": "1d"}, "needs to know how long"),
        ({"deadline": "1d", "delay": "1d", "max_steps": 2}, "counts steps"),
        ({"deadline": "1d", "delay": "1d", "algorithm": "max-degree"}, "no meaning for max-degree"),
        ({"accept": 0.5, "algorithm": "degree-decrease"}, "no meaning for degree-decrease"),
        ({"accept": 3}, "a chance above 0 and up to 1"),
        ({"accept": "yes"}, "needs vertices="),
        ({"accept": 0.5, "cascades": "dataframe"}, "does not run with"),
        ({"scale": [1, 2], "target": 2}, "takes one scale="),
        ({"scale": [1, 2], "algorithm": "max-degree"}, "cannot pick one list for several"),
        ({"scale": [1, 2], "model": "lt"}, "sum to 1 already"),
    ],
)
def test_what_does_not_apply_is_refused(graph_of, options, message):
    with pytest.raises(InputError, match=message):
        select_seeds(graph_of(ROWS), k=1, **options)
