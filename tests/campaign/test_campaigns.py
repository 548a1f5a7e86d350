import logging
from decimal import Decimal

import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from tests.oracles import Exact, Plain, arrows

HUBS = "h>a,b,c,d,e; i>a,b,c,d; j>x,y"
TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
VALUES = dict(zip("abcdefgh", [0, 2, 1, 0.5, 1, 4, 9, 1], strict=True))
COSTS = dict(zip("abcdefgh", [3, 2, 2, 1, 4, 4, 6, 1], strict=True))


@pytest.fixture
def people(tmp_path):
    def write(rows, header="id,fee"):
        path = tmp_path / "people.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    return write


def best_of(graph, **options):
    result = select_seeds(graph, algorithm="best", p=1, trials=5, **options)
    return result.seeds, result.mean


@pytest.mark.compat
def test_hand_worked_campaigns(graph_of, people, on_the_driver):
    graph = graph_of(HUBS)
    assert best_of(graph, k=1, exclude=["h"]) == (["i"], 5)
    assert best_of(graph, k=1, reached=["h"]) == (["j"], 3)
    fees = people((name, 10 if name == "h" else 3) for name in "hijabcdexy")
    assert best_of(graph, vertices=fees, cost="fee", budget=6) == (["i", "j"], 8)


@pytest.mark.parametrize(
    "asked",
    [
        {"exclude": ["a", "h"]},
        {"candidates": ["c", "d", "g"]},
        {"reached": ["b"]},
        {"value": "worth"},
        {"cost": "fee", "budget": 5},
        {"max_steps": 1},
        {
            "exclude": ["g"], "candidates": list("abcdfg"), "reached": ["h"], "value": "worth",
            "cost": "fee", "budget": 6, "max_steps": 2,
        },
    ],
    ids=" ".join,
)  # fmt: skip
@pytest.mark.slow
def test_each_option_and_all_together_agree_with_enumeration(graph_of, table, on_the_driver, asked):
    values, budget = VALUES if "value" in asked else None, asked.get("budget")
    exact = Exact(Plain(TINY, p=0.4), asked.get("max_steps"), asked.get("reached", ()), values)
    allowed = set(asked.get("candidates", VALUES)) - set(asked.get("exclude", ()))
    k = None if budget else 2
    optimum = exact.optimum(k, sorted(allowed), COSTS, budget)
    if values or budget:
        rows = [(name, float(VALUES[name]), COSTS[name]) for name in VALUES]
        asked = {**asked, "vertices": table(rows, "id", "worth", "fee")}

    others = ["celf", "tim", "imm", "opim"] if values and budget else ["imm"] if budget else []
    for algorithm in ["best", *others]:
        found = select_seeds(graph_of(TINY), k, algorithm, p=0.4, trials=20_000, **asked)
        spread = exact.spread(found.seeds)
        assert spread >= (0.99 if algorithm == "best" else 0.9) * optimum
        assert abs(found.mean - spread) <= 4 * found.stderr
        assert set(found.seeds) <= allowed - set(exact.reached)
        assert budget is None or sum(map(COSTS.get, found.seeds)) <= budget
        if proof := found.certificate:
            assert proof.lower_bound <= spread <= optimum <= proof.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("cascades", ["broadcast", "dataframe"])
def test_the_reach_table_agrees_with_enumeration(graph_of, people, tmp_path, cascades):
    result = estimate_spread(
        graph_of(TINY), ["d", "a"], p=0.4, reached=["h"], max_steps=2,
        trials=20_000 if cascades == "broadcast" else 4_000,
        vertices=people(VALUES.items(), "id,worth"), value="worth",
        cascades=cascades, reach_output=tmp_path / "reach",
    )  # fmt: skip
    reach = pd.read_parquet(tmp_path / "reach").set_index("id").sort_index()
    added, anyway = (Exact(Plain(TINY, p=0.4), 2, reached) for reached in (["h"], []))
    assert list(reach.probability) == pytest.approx(
        [added.chance(v, "da") for v in VALUES], abs=0.04
    )
    assert list(reach.reached_anyway) == pytest.approx(
        [anyway.chance(v, "h") for v in VALUES], abs=0.04
    )
    assert reach.probability @ pd.Series(VALUES) == pytest.approx(result.mean)


@pytest.mark.parametrize("algorithm", ["greedy", "best"])
def test_one_dear_seed_can_beat_many_cheap_ones(graph_of, people, on_the_driver, algorithm):
    fees = people([("h", 10), ("x", 0.1)])
    found = select_seeds(
        graph_of(HUBS),
        None,
        algorithm,
        p=1,
        candidates=["h", "x"],
        vertices=fees,
        cost="fee",
        budget=10,
    )
    assert found.seeds == ["h"]


@pytest.mark.parametrize("options", [{"algorithm": "best"}, {}, {"engine": "memory"}])
def test_money_adds_exactly(graph_of, people, on_the_driver, options):
    fees = people(
        [("h", "0.1", "Hanna"), ("j", "0.2", "=Jo"), ("i", "0.200000000000000001", "")],
        "id,fee,rank",
    )
    table = select_seeds(
        graph_of(HUBS),
        p=1,
        candidates=list("hij"),
        vertices=fees,
        cost="fee",
        budget=0.3,
        **options,
    ).table
    assert table.id.tolist() == ["h", "j"]
    assert table.total_cost.tolist() == [Decimal("0.1"), Decimal("0.3")]
    assert table.vertex_rank.tolist() == ["Hanna", "=Jo"]


def test_long_ids_are_not_joined_as_doubles(graph_of, caplog):
    big = 9007199254740992
    graph = graph_of([(big, 1), (big, 2), (big, 3), (big + 1, 4), (big + 1, 5)])
    with caplog.at_level(logging.WARNING, "imax_spark"):
        result = select_seeds(graph, 1, p=1, exclude=[str(big), "n/a"], trials=1)
    assert (result.seeds, result.mean) == ([big + 1], 3)
    assert "1 of 2 ids are not in the graph, such as 'n/a'" in caplog.text


def test_value_that_is_reached_anyway_does_not_shrink_the_sample(graph_of, people, on_the_driver):
    worth = people([(name, 10**4 if name == "w" else 1) for name in "rwgxhabcde"], "id,worth")
    asked = {"p": 1, "reached": ["r"], "vertices": worth, "value": "worth", "epsilon": 0.5}
    assert select_seeds(graph_of("r>w; g>x; h>a,b,c,d,e"), 1, "imm", **asked).seeds == ["h"]


def test_faults_name_the_cause(graph_of, people):
    graph, fees = graph_of(HUBS), people([("h", 5), ("j", 4)])
    money = {"vertices": fees, "cost": "fee"}
    for options, message in [
        ({"reached": ["nobody"]}, "None of the 1 ids in reached="),
        ({"candidates": ["h"], "k": 2}, "only 1 vertices that may be seeds"),
        ({**money, "budget": 9}, "'a' has no cost"),
        ({**money, "budget": 3, "candidates": ["h", "j"]}, "the cheapest costs 4"),
        ({"vertices": fees, "value": "fee"}, "'a' has no value"),
        ({"vertices": fees, "value": "fee", "algorithm": "max-degree"}, "no meaning for max-d"),
    ]:
        with pytest.raises(InputError, match=message):
            select_seeds(graph, **options)
    with pytest.raises(InputError, match="'h' is ruled out"):
        estimate_spread(graph, ["h"], exclude=["h"])
    with pytest.raises(InputError, match="cost 9, above budget=8"):
        estimate_spread(graph, ["h", "j"], candidates=["h", "j"], budget=8, **money)


def test_no_file_is_read_in_another_files_encoding(spark, tmp_path, on_the_driver):
    edges, listed, crm = (tmp_path / name for name in ("edges.csv", "out.txt", "crm.csv"))
    edges.write_text("Michał,1\nMichał,2\nMichał,3\nŁucja,4\nŁucja,5\n", encoding="iso8859-2")
    listed.write_text("Michał\n4\n", encoding="cp1250")
    crm.write_text("id,city\nŁucja,Łódź\n", encoding="cp852")
    graph = read_graph(spark, edges, directed=True, encoding="iso8859-2")
    asked = {"p": 1, "exclude": listed, "engine": "memory"}
    with pytest.raises(InputError, match='encoding="exclude='):
        select_seeds(graph, 1, **asked)
    encodings = {"exclude": "cp1250", "vertices": "cp852"}
    found = select_seeds(graph, 1, vertices=crm, encoding=encodings, **asked)
    assert found.table[["id", "city"]].values.tolist() == [["Łucja", "Łódź"]]
