"""Which vertex an id means, in the edges, a list, the vertex table and a log."""

import random
import unicodedata

import networkx as nx
import pandas as pd
import pytest
from pyspark.sql import functions as F

from imax_spark import InputError, estimate_spread, fit_probabilities, read_graph, select_seeds
from imax_spark.campaign.matching import match

QUICK = {"algorithm": "max-degree", "engine": "memory", "p": 1}
LONG = "1234567890123456789"
# Each has one follower more than the next.
HUBS = ["José", "Ann Lee", "+12025550100", "101", "Michał", "bob", LONG, "cy"]


def stars(hubs):
    return [
        (hub, f"f{n}_{m}") for n, hub in enumerate(hubs) for m in range(len(hubs) - n)
    ]  # fmt: skip


@pytest.mark.slow
def test_two_vertices_that_read_alike_stop_the_load(spark):
    for one, other in [("Zoë", "Zoe\u0308"), ("Ann Lee", "Ann  Lee"), ("7", "7.0")]:
        edges = pd.DataFrame([(one, "x"), (other, "Zoe"), ("X", "1.5")])
        with pytest.raises(InputError, match='allow="twins"'):
            read_graph(spark, edges, directed=True)


def respell(id_, chance):
    """Return an id as some export may have it."""
    changes = [
        str.upper,
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: text.translate(str.maketrans("éÉłŁ ", "eElL\u00a0")),
        lambda text: text.removeprefix("+"),
        lambda text: f"00{text}.0" if text.isdigit() else text,
        lambda text: chance.choice("@'") + text,
        lambda text: f"{text}\u00a0\u200b",
        lambda text: text + chance.choice([",asked by phone", "; 2024-05-01", " # by mail"]),
    ]
    for change in changes:
        id_ = change(id_) if chance.random() < 0.35 else id_
    return id_


def test_each_spelling_of_an_opt_out_finds_its_vertex(graph_of):
    chance, graph = random.Random(0), graph_of(stars(HUBS))
    meant = {respell(hub, chance): hub for hub in HUBS for _ in range(40)}
    listed = graph.scratch.spark.range(1).select(F.explode(F.lit(list(meant))).alias("text"))
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        matches = match(graph, scratch, listed, "--exclude", are_lines=True, are_opt_outs=True)
        assert sorted(map(tuple, graph.labelled(matches.rows, "id").collect())) == sorted(
            meant.items()
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_nobody_who_opted_out_is_ever_named(graph_of, on_the_driver, tmp_path, seed):
    chance, graph = random.Random(seed), graph_of(stars(HUBS))
    out = chance.sample(HUBS, 5)
    others = [hub for hub in HUBS if hub not in out]
    lines = ["a stranger", *(respell(hub, chance) for hub in out)]
    (tmp_path / "out.txt").write_text("\n".join(lines))
    fees = pd.DataFrame({"id": HUBS, "fee": 1})
    choices = [
        {"candidates": HUBS},
        {"vertices": fees, "cost": "fee", "default_cost": 9, "budget": 2},
        {"include": others[:1]},
        {"reached": ["f0_0"]},
        {"beyond_seeds": True},
    ]
    first, second = chance.sample(choices, 2)
    asked = {"exclude": chance.choice([lines, tmp_path / "out.txt"]), "p": 1, **first, **second}
    table = select_seeds(graph, 2, "best", trials=1, output=tmp_path / "result", **asked).table
    assert table.id.tolist() == others[:2]
    assert table.substitute.notna().any()
    assert not set(table.substitute) & set(out)

    same_text = unicodedata.normalize("NFD", chance.choice(out)) + " "
    with pytest.raises(InputError, match="in both include= and exclude="):
        select_seeds(graph, 2, "best", **{**asked, "include": [same_text]})


@pytest.mark.slow
def test_an_id_that_may_mean_a_vertex_stops_the_run(graph_of):
    graph = graph_of(stars(HUBS))
    for asked, message in [
        ({"reached": ["JOSE", "cy"]}, "'JOSE'.* but 'José' is.*allow=.near_miss"),
        ({"candidates": ["bob,asked", "cy"]}, "'bob,asked'.* but 'bob' is"),
        ({"vertices": pd.DataFrame({"id": ["0101", "cy"]})}, "'0101'.* but '101' is"),
        ({"exclude": ["2024-05-01,bob", "cy"]}, "'bob' may be a person who opted out"),
        ({"exclude": ["1.23457E+18", "cy"]}, "allow=.rounded"),
        ({"exclude": ["1234567890123450000", "cy"]}, f"{LONG}.*allow=.rounded"),
        ({"exclude": ["1234570000000000000", "cy"]}, f"{LONG}.*allow=.rounded"),
        ({"exclude": pd.DataFrame({"id": [101], "userId": ["bob"]})}, "'userId'.*id="),
        (
            {"vertices": pd.DataFrame({"id": ["101", "101.0"], "v": [1, 2]}), "group": "v"},
            "two spe",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            select_seeds(graph, 1, **QUICK, **asked)


@pytest.mark.slow
def test_true_strangers_pass_and_opt_outs_rule_out_every_spelling(graph_of):
    graph = graph_of(stars(["Ann", "bob", "ann"]))
    found = select_seeds(graph, 1, **QUICK, exclude=["ann", "zoe", "1234567890123450000"])
    assert found.seeds == ["bob"]
    assert "also rules out 1 whose ids it nearly matches" in found.run["warnings"][0]
    assert select_seeds(graph, 1, **QUICK, candidates=["BOB", "ann"]).seeds == ["ann"]
    listed = pd.DataFrame({"id": ["Ann"], "user_id": ["bob"], "paid": ["bob"]})
    assert select_seeds(graph, 1, **QUICK, exclude=listed, id="id").seeds == ["bob"]


@pytest.mark.slow
def test_typed_ids_match_themselves(spark, table, on_the_driver):
    def decimals(rows, *columns):
        frame = table(rows, *columns)
        ids = set(columns) & {"src", "dst", "id", "user"}
        return frame.withColumns({name: frame[name].cast("decimal(38,10)") for name in ids})

    edges = decimals([(101, 102), (101, 103), (102, 104), (103, 105)], "src", "dst")
    graph = read_graph(spark, edges, directed=True)
    people = decimals([(101 + n, 1, f"n{n}") for n in range(5)], "id", "worth", "name")
    found = estimate_spread(graph, [101], p=1, trials=1, vertices=people, value="worth")
    assert (found.mean, found.table.name.tolist()) == (5, ["n0"])
    log = decimals([(101, 1, 1), (102, 1, 2)], "user", "item", "time")
    assert fit_probabilities(graph, log).run["fit"]["tries"] == 3

    grid = nx.grid_2d_graph(3, 3)
    assert estimate_spread(grid, [(1, 1)], p=1, max_steps=1, trials=1).mean == 5


@pytest.mark.slow
def test_padded_ids_match_plain_ones(spark, table, on_the_driver):
    rows = [("hub", "ann"), ("hub", "bob"), ("hub", "cy"), ("ann", "di"), ("ann", "ed")]
    rows.append(("eve", "fernanda"))
    spark.sql("CREATE TABLE padded (src CHAR(8), dst CHAR(8)) USING parquet")
    table(rows, "src", "dst").write.insertInto("padded")
    people = pd.DataFrame({"id": sorted({id_ for row in rows for id_ in row}), "fee": 10})
    graph = read_graph(spark, table="padded", directed=True)
    spark.sql("DROP TABLE padded")
    found = select_seeds(graph, p=1, trials=1, vertices=people, cost="fee", budget=10)
    assert (found.seeds, found.mean) == (["hub"], 6)


def test_a_possible_placeholder_stops_only_where_it_would_be_named(graph_of):
    graph = graph_of(stars(["ann", "NA", "-1"]))
    assert select_seeds(graph, 1, **QUICK).seeds == ["ann"]
    with pytest.raises(InputError, match=r"'NA'.*allow=.placeholder"):
        select_seeds(graph, 2, **QUICK)
    with pytest.raises(InputError, match=r"'-1'.*allow=.placeholder"):
        select_seeds(graph, 3, include=["NA"], **QUICK)
    assert select_seeds(graph, 3, allow="placeholder", **QUICK).seeds == ["ann", "NA", "-1"]


@pytest.mark.slow
def test_a_wide_vertex_table_keeps_its_columns(graph_of, tmp_path):
    columns = {f"note {n}": [f"{n},a", f"{n},b"] for n in range(2000)}
    pd.DataFrame({"id": ["cy", "José"], **columns}).to_csv(tmp_path / "crm.csv", index=False)
    table = select_seeds(graph_of(stars(HUBS)), 2, **QUICK, vertices=tmp_path / "crm.csv").table
    assert table[list(columns)].values.tolist() == [[b for _, b in columns.values()], [None] * 2000]
