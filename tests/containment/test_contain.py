import json
from decimal import Decimal

import pandas as pd
import pytest

from imax_spark import InputError, contain_spread
from imax_spark.cli import contain
from imax_spark.diffusion import joined_shards, outbreaks
from imax_spark.diffusion.samples import outbreak_gains
from tests.oracles import Plain, arrows, distances

# The sources of a trial of the method, and what that left of the spread with 20 blocked.
NETHEPT_SOURCES, NETHEPT_LEFT = [833, 1743, 6583, 74, 10619, 2017, 312, 5105, 10618, 627], 60.3


def crowd(name, size):
    return ",".join(f"{name}{number}" for number in range(size))


TOGETHER = f"s>a,b,c; a>{crowd('x', 100)}; b>{crowd('x', 100)}; c>{crowd('y', 3)}"
LOOPS = "s>a,b; a>b,c; b>c,d; c>e,a; d>e"


def exact_spread(graph, sources, blocked):
    total = 0
    for chance, live in graph.worlds():
        ways = {v: [w for u, w in live if u == v and w not in blocked] for v in graph.vertices}
        total += chance * len(distances(ways, [v for v in sources if v not in blocked]))
    return total


def test_two_matter_only_together(graph_of):
    found = contain_spread(graph_of(TOGETHER), ["s"], k=2, p=1)
    assert (sorted(found.blocked), found.mean, found.unblocked) == (["a", "b"], 5, 107)
    assert found.table["saves"].tolist() == [1, 101]
    assert {"algorithm": "greedy", "spread": 102} in found.run["contenders"]
    assert found.run["parameters"]["algorithm"] == "cut"


def test_the_hub_is_out_of_reach(graph_of):
    graph = graph_of(f"s>a; a>{crowd('x', 5)}; hub>{crowd('y', 50)}")
    found = contain_spread(graph, ["s"], k=1, p=1)
    assert (found.blocked, found.mean) == (["a"], 1)
    assert found.run["baselines"]["max-degree"]["lead"]["mean"] == 6


@pytest.mark.slow
def test_a_cut_far_from_the_sources_is_found_and_greedy_goes_on_from_it(graph_of):
    middle = "; ".join(f"m{n}>a,b,c" for n in range(8))
    crowds = "; ".join(f"{gate}>hub,{crowd('x', 60)}" for gate in "abc")
    rows = f"s>d,{crowd('m', 8)}; {middle}; {crowds}; hub>{crowd('y', 20)}; d>{crowd('z', 9)}"
    found = contain_spread(graph_of(rows), ["s"], k=4, p=0.9)
    assert sorted(found.blocked) == ["a", "b", "c", "d"]
    assert found.mean == pytest.approx(1 + 8 * 0.9, abs=4 * found.stderr)


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"p": 0.5}, {"model": "wc"}, {"model": "lt"}])
def test_the_figures_equal_enumeration(graph_of, model):
    plain = Plain(arrows(LOOPS), **model)
    found = contain_spread(graph_of(LOOPS), ["s"], k=1, trials=40_000, **model)
    left = {vertex: exact_spread(plain, "s", vertex) for vertex in "abcde"}
    assert found.blocked == [min(left, key=left.get)]
    assert found.mean == pytest.approx(min(left.values()), abs=4 * found.stderr + 1e-9)
    unblocked = found.run["unblocked"]
    assert found.unblocked == pytest.approx(
        exact_spread(plain, "s", ""), abs=4 * unblocked["stderr"]
    )


def test_your_own_list_under_random_sources(graph_of):
    plain = Plain(arrows(LOOPS), p=0.5)
    found = contain_spread(
        graph_of(LOOPS), random_sources=1, blocked=["c", "s"], p=0.5, trials=40_000
    )
    exact = [
        sum(exact_spread(plain, v, some) for v in plain.vertices) / 6 for some in ("", "c", "cs")
    ]
    assert [found.unblocked, *found.table["spread"]] == pytest.approx(exact, abs=0.03)
    assert found.table["saves"].sum() == pytest.approx(found.unblocked - found.mean)
    assert list(found.run["baselines"]) == ["max-degree"]


@pytest.mark.slow
@pytest.mark.parametrize("cascades", ["broadcast", "shards"])
def test_budgets_values_and_opt_outs(graph_of, cascades):
    graph = graph_of("s>a,b,c,d,e; a>w; b>x; c>y; d>z")
    people = pd.DataFrame(
        {"id": [*"abcde", *"wxyz"], "fee": ["0.3", "0.1", "0.2", "0.1", "0.1", *"9999"]}
    ).assign(harm=[0, 0, 0, 0, 0.5, 10, 5, 6, 50])
    options = {"vertices": people, "value": "harm", "default_value": 0, "cost": "fee", "p": 1}
    found = contain_spread(graph, ["s"], budget="0.3", exclude=["d"], cascades=cascades, **options)
    assert (found.blocked, found.mean, found.unblocked) == (["b", "c"], 60.5, 71.5)
    assert found.table["total_cost"].tolist() == [Decimal("0.1"), Decimal("0.3")]
    assert "at a cost of" not in found._repr_html_()  # since it takes both to save nine tenths


@pytest.mark.slow
def test_executors_on_shards_that_lose_their_samples_pick_the_same(graph_of, monkeypatch):
    graph, options = graph_of(TOGETHER), {"k": 3, "p": 0.4, "samples": 3000, "trials": 500}
    here = contain_spread(graph, ["s"], **options)
    block = outbreak_gains.OutbreakGains.block

    def lose_and_block(samples, *details):
        samples._cache[0].path.unlink()
        block(samples, *details)

    monkeypatch.setattr(outbreak_gains.OutbreakGains, "block", lose_and_block)
    monkeypatch.setattr(outbreaks, "_NOT_WORTH_A_JOB", -1)
    there = contain_spread(graph, ["s"], cascades="shards", **options)
    pd.testing.assert_frame_equal(here.table, there.table)


@pytest.mark.slow
def test_nethept_is_no_worse_than_the_trial(nethept):
    found = contain_spread(nethept, NETHEPT_SOURCES, k=20, model="wc")
    assert found.mean < NETHEPT_LEFT + 3 * found.stderr
    for baseline in found.run["baselines"].values():
        assert baseline["lead"]["mean"] > 4 * baseline["lead"]["stderr"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": None}, "one of sources= and random_sources="),
        ({"random_sources": 1}, "one of sources= and random_sources="),
        ({"sources": None, "random_sources": 7}, "only 6 vertices"),
        ({"blocked": ["a"], "k": 1}, "but blocked= gives one"),
        ({"max_steps": 2}, "max_steps= applies to .* not to contain"),
        ({"deadline": "2d"}, "deadline= applies to .* not to contain"),
        ({"trials": 0}, "nothing to do"),
        ({"cascades": "dataframe"}, 'does not run with cascades="dataframe"'),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ({"sources": ["s", "zed"]}, "The source 'zed' is not in the graph"),
                ({"blocked": ["a", "s"]}, "'s' is also in sources="),
                ({"candidates": ["s"]}, "No vertex may be blocked under candidates= and sources="),
                ({"sources": list("sabcde")}, "nobody may be blocked"),
            ]
        ),
    ],
)
def test_bad_input(graph_of, options, message):
    with pytest.raises(InputError, match=message):
        contain_spread(graph_of(LOOPS), **{"sources": ["s"], "p": 0.5, **options})


@pytest.mark.slow
def test_too_little_room_is_refused(graph_of, monkeypatch):
    monkeypatch.setattr(outbreak_gains, "capacity", lambda home: 1 << 20)
    with pytest.raises(
        InputError, match=r"1,000,000 samples would take .* disk, which has 1\.0 MB"
    ):
        contain_spread(graph_of(LOOPS), ["s"], p=0.5, samples=10**6)
    monkeypatch.setattr(joined_shards, "capacity", lambda home: 0)
    with pytest.raises(InputError, match="does not run a level at a time"):
        contain_spread(graph_of(LOOPS), ["s"], p=0.5, cascades="shards")


@pytest.mark.slow
def test_nobody_is_picked_where_nobody_is_reached(graph_of, tmp_path):
    found = contain_spread(graph_of(LOOPS), ["e"], p=0.5, output=tmp_path / "out")
    assert (found.blocked, found.mean, found.run["warning_codes"]) == ([], 1, ["nobody_blocked"])
    assert "Nobody was picked" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_the_job_writes_a_list_that_it_can_read_again(spark, tmp_path, capsys):
    rows, out = [*arrows(f"s>=<b,{crowd('x', 40)}"), ("=<b", "y")], tmp_path / "out"
    (tmp_path / "edges.csv").write_text("src,dst\n" + "".join(f"{a},{b}\n" for a, b in rows))
    (tmp_path / "sources.txt").write_text("s\n")

    def job(*words):
        inputs = "--edges", tmp_path / "edges.csv", "--sources", tmp_path / "sources.txt"
        return contain.main([*map(str, (*inputs, "--directed", "--p", 1, *words))])

    assert job("--k", 1, "--output", out) == 0
    assert (out / "blocked.csv").read_text() == (
        "rank,id,degree,saves,spread,stderr\n1,'=<b,1,2.0,41.0,0.0\n"
    )
    record = json.loads((out / "run.json").read_text())
    assert (record["unblocked"]["mean"], record["spread"]["mean"]) == (43, 41)
    page = (out / "report.html").read_text()
    assert "changes little" in page and "=&lt;b" in page

    capsys.readouterr()
    assert job("--blocked", out / "blocked.csv") == 0
    assert "with them blocked: 41.00" in capsys.readouterr().out
    assert job("--blocked", out, "--output", out, "--overwrite") == 2
    assert job("--dry-run") == 0
    assert "whom to block" in capsys.readouterr().out


def test_a_giant_too_rare_for_the_samples_still_decides_between_the_lists(graph_of):
    """Blocking g saves 3.01 on average. Blocking c or d saves 1.5, but shows in every sample."""
    rows = [("s", "g", 0.01), *(("g", f"x{n}", 1.0) for n in range(300))]
    rows += [("s", "c", 1.0), ("c", "y", 0.5), ("s", "d", 1.0), ("d", "z", 0.5)]
    assert contain_spread(graph_of(rows), ["s"], k=1, samples=8).blocked == ["g"]
