"""The review, against hand-worked cases and simulated campaigns whose parents are known."""

import heapq
import json
from collections import Counter, defaultdict
from math import log

import numpy as np
import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, read_graph, review_campaign
from imax_spark.cli import review
from imax_spark.pipeline.review_prediction import percentile_of
from tests.fitting.logs import follower_graph

DAY = 86_400
TWO_CAUSES = [("a", "c", 0.3), ("b", "c", 0.2), ("c", "d", 0.5), ("c", "e", 0.5), ("x", "y", 0.5)]


def outcome(**times):
    return pd.DataFrame({"user": list(times), "time": list(times.values())})


def run_campaign(followers, seeds, rng, others=(), median=DAY):
    """Return each person's time and the seed at the root of their parents, or None."""
    due, found = [(0.0, seed, seed) for seed in seeds] + [(*each, None) for each in others], {}
    heapq.heapify(due)
    while due:
        time, user, root = heapq.heappop(due)
        if user not in found:
            found[user] = time, root
            for follower, chance in followers[user]:
                if rng.random() < chance:
                    heapq.heappush(due, (time + rng.exponential(median / log(2)), follower, root))
    return found


def followers_in(rows):
    followers = defaultdict(list)
    for src, dst, chance in rows:
        followers[src].append((dst, chance))
    return followers


@pytest.mark.compat
def test_the_job_shares_an_action_between_two_causes(spark, tmp_path, capsys):
    edges = pd.DataFrame([*TWO_CAUSES, ("<i>", "y", 0.5)], columns=["src", "dst", "p"])
    edges.to_csv(tmp_path / "edges.csv", index=False)
    times = outcome(a=1, b=2, c=3, d=4, e=5, y=4)
    pd.concat([times, outcome(c=9)]).to_csv(tmp_path / "outcome.csv", index=False)
    (tmp_path / "seeds.txt").write_text("a\nb\n<i>\n")
    people = {"id": [*"abcdexy", "<i>"], "fee": [9, 6, *[1] * 5, 5], "side": [*"LLLRRRRR"]}
    pd.DataFrame(people | {"credit": "own"}).to_csv(tmp_path / "people.csv", index=False)
    words = "--directed --probability p --cost fee --group side --edges {0}/edges.csv "
    words += "--seeds {0}/seeds.txt --outcome {0}/outcome.csv --vertices {0}/people.csv "
    assert review.main((words + "--output {0}/out").format(tmp_path).split()) == 0

    seeds = pd.read_csv(tmp_path / "out/seeds.csv")
    assert seeds.credit.tolist() == pytest.approx([1.8, 1.2, 0])
    assert seeds.cost_per_person.tolist() == pytest.approx([5, 5, np.nan], nan_ok=True)
    assert (seeds.acted.tolist(), set(seeds.vertex_credit)) == ([True, True, False], {"own"})
    found = json.loads((tmp_path / "out/run.json").read_text())["review"]
    assert [found[key] for key in ("actual", "unexplained", "repeats")] == pytest.approx([5, 1, 1])
    assert found["cost_per_person"] == pytest.approx(20 / 3)
    assert [each["actual"] for each in found["by_time"]] == pytest.approx([1, 2, 3, 4, 5])
    left, right = found["groups"]
    assert [left["actual"], right["actual"], right["unexplained"]] == pytest.approx([3, 2, 1])
    assert [left["predicted"]["percentiles"][cut] for cut in ("5", "95")] == [2, 3]
    # Three seeds reach under 5 unless c and another act, or c acts and <i> moves y.
    assert found["percentile"] == pytest.approx(100 * (1 - 0.44 * (1 - 0.5**3)), abs=3)
    assert found["scale"] == pytest.approx(1 / 0.3, rel=0.02)  # where c is sure to act
    traced = pd.read_parquet(tmp_path / "out/acted.parquet").set_index("id").traced
    assert traced.to_dict() == pytest.approx({**dict.fromkeys("abcde", 1), "y": 0})
    page = (tmp_path / "out/report.html").read_text()
    assert "1 seed never acted</h3>\n<p>&lt;i&gt;." in page
    assert "not proof of cause" in page
    assert "not proof of cause" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "options", "credits", "unexplained"),
    [
        # With a median of a day, p f / (1 - p F) is as 0.3 / 4 / 0.775 to 0.2 / 2 / 0.9.
        ({"a": 0, "b": 1, "c": 2}, {"delay": "1d"}, [27 / 58, 31 / 58], 0),
        ({"a": 0, "b": 3, "c": 2, "d": 5}, {"delay": "1d", "deadline": "4d"}, [1, 0], 0),
        ({"a": 0, "b": 0, "c": 1, "d": 2}, {"max_steps": 1}, [0.6, 0.4], 1),
        ({"a": 1, "c": 1, "d": 2, "x": 0, "stranger": 4}, {}, [0, 0], 4),
    ],
)
def test_credit_follows_time_and_limits(graph_of, times, options, credits, unexplained):
    days = outcome(**{user: day * DAY for user, day in times.items()})
    found = review_campaign(graph_of(TWO_CAUSES), ["a", "b"], days, trials=0, **options)
    assert found.table.credit.tolist() == pytest.approx(credits)
    assert found.unexplained == pytest.approx(unexplained)
    assert ("coarse_times" in found.run["warning_codes"]) == ("stranger" in times)
    assert "not proof of cause" in found._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("is_fitted", [False, True])
def test_credit_adds_up_and_is_unbiased(spark, is_fitted):
    """Many campaigns are reviewed as one, each on its own copy of a graph."""
    rng, pairs, size, copies = np.random.default_rng(0), follower_graph(300, 1800), 300, 200
    rows = list(zip(*pairs.T.tolist(), rng.uniform(0.02, 0.3, len(pairs)), strict=True))
    followers, seeds = followers_in(rows), np.argsort(-np.bincount(pairs[:, 0]))[:3].tolist()
    truth, log_rows = Counter(), []
    for copy in range(copies):
        others = rng.choice(np.setdiff1d(range(size), seeds), 33 * is_fitted, replace=False)
        others = zip(rng.exponential(4 * DAY, len(others)), others.tolist(), strict=True)
        for user, (time, root) in run_campaign(followers, seeds, rng, others).items():
            truth[root] += user != root
            log_rows.append((copy * size + user, time))
    edges = pd.DataFrame(rows, columns=["src", "dst", "p"])
    edges = pd.concat([edges.add([copy * size, copy * size, 0]) for copy in range(copies)])
    graph = read_graph(
        spark, edges.astype({"src": int, "dst": int}), directed=True, probability="p"
    )
    if is_fitted:  # then people are also taken to act unprompted
        graph.facts["fit"] = {}
    everyone = [copy * size + seed for copy in range(copies) for seed in seeds]
    times = pd.DataFrame(log_rows, columns=["user", "time"])
    found = review_campaign(graph, everyone, times, delay="1d", trials=0)
    credit = found.table.credit.to_numpy().reshape(copies, 3).sum(axis=0)
    assert credit == pytest.approx([truth[seed] for seed in seeds], rel=0.05)
    assert found.actual == pytest.approx(credit.sum() + len(everyone))
    assert found.actual + found.unexplained == pytest.approx(len(times))
    graph.close()


@pytest.mark.slow
def test_the_range_holds_nine_in_ten_and_the_scale_gives_the_reach(spark):
    rng, pairs = np.random.default_rng(1), follower_graph(1000, 6000)
    graph = read_graph(spark, pd.DataFrame(pairs, columns=["src", "dst"]), directed=True)
    followers = followers_in((src, dst, 0.1) for src, dst in pairs.tolist())
    seeds = np.argsort(-np.bincount(pairs[:, 0]))[:10].tolist()
    campaigns = [run_campaign(followers, seeds, rng) for _ in range(1000)]
    times = pd.DataFrame([(u, t) for u, (t, _) in campaigns[0].items()], columns=["user", "time"])
    found = review_campaign(graph, seeds, times, p=0.1, delay="1d")
    assert found.actual == pytest.approx(len(times))
    sizes, spread = np.array(list(map(len, campaigns))), found.run["spread"]
    assert found.percentile == pytest.approx(percentile_of(len(times), sizes), abs=5)
    for predicted in (spread, *spread["by_time"]):
        end, cuts = predicted.get("seconds", np.inf), predicted["percentiles"]
        so_far = np.array([sum(time <= end for time, _ in each.values()) for each in campaigns])
        assert np.mean((cuts["5"] <= so_far) & (so_far <= cuts["95"])) == pytest.approx(
            0.9, abs=0.04
        )
    scaled = estimate_spread(graph, seeds, p=0.1, scale=found.scale, trials=4000)
    assert scaled.mean == pytest.approx(found.actual, rel=0.02)
    graph.close()


@pytest.mark.slow
def test_no_scale_is_given_where_none_would_do(graph_of):
    graph, times = graph_of("a>c; b>c"), outcome(a=0, c=1)
    assert review_campaign(graph, ["a"], times, model="lt").scale is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,time\n", "outcome.csv (is empty|has no rows)"),
        ("user,time\nc,1\n", "No seed is in the outcome"),
    ],
)
def test_an_outcome_that_is_empty_or_has_no_seed_is_refused(graph_of, tmp_path, text, message):
    (tmp_path / "outcome.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        review_campaign(graph_of(TWO_CAUSES), ["a", "b"], tmp_path / "outcome.csv")
