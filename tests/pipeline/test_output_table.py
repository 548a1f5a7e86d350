import json
import time
from decimal import Decimal

import pytest

from imax_spark import InputError, estimate_spread, select_seeds
from imax_spark.cli import select
from imax_spark.write.folder import OutputFolder

STARS = "h>a,b,c; j>x,y; m>n"


@pytest.fixture
def social(spark, on_the_driver):
    spark.sql("CREATE DATABASE social")
    yield
    spark.sql("DROP DATABASE social CASCADE")


def rows(spark, *columns, table="social.seeds"):
    spark.catalog.refreshTable(table)  # a job takes the active session, which may be another
    return sorted(map(tuple, spark.table(table).select(*columns).collect()))


@pytest.mark.compat
def test_runs_with_different_options_share_a_table(spark, social, graph_of, table):
    graph, common = graph_of(STARS), {"p": 1, "output_table": "social.seeds"}
    first = select_seeds(graph, 2, "max-degree", engine="memory", **common)
    people = table([(name, "0.1") for name in "habcjxymn"], "id", "fee")
    second = estimate_spread(graph, ["m"], vertices=people, cost="fee", **common)
    again = select_seeds(graph, 2, "max-degree", engine="memory", **common)

    one, other = first.run["run_id"], second.run["run_id"]
    assert rows(spark, "id", "rank", "spread", "total_cost", "algorithm", "run_id") == [
        ("h", 1, 4, None, "max-degree", one),
        ("j", 2, 7, None, "max-degree", one),
        ("m", 1, 2, Decimal("0.1"), None, other),
    ]
    assert (again.run["run_id"], again.run["created_at"]) == (one, first.run["created_at"])


@pytest.mark.slow
def test_a_retry_after_a_crash_adds_nothing_but_new_input_does(
    spark, social, tmp_path, monkeypatch
):
    edges, out = tmp_path / "edges.txt", tmp_path / "out"
    edges.write_text("a b\n")
    words = ["--edges", str(edges), "--directed", "--k", "1", "--trials", "0", "--engine", "memory"]
    words += ["--output-table", "social.seeds", "--output", str(out), "--overwrite"]
    with monkeypatch.context() as patch:
        patch.setattr(OutputFolder, "stage_files", lambda *_: 1 / 0)
        assert select.main(words) == 1
    assert select.main(words) == 0
    assert rows(spark, "id", "run_id") == [
        ("a", json.loads((out / "run.json").read_text())["run_id"])
    ]

    edges.write_text("a b\na c\n")
    assert select.main(words) == 0
    assert rows(spark, "id", "degree") == [("a", 1), ("a", 2)]


@pytest.mark.slow
def test_a_result_that_comes_back_after_another_is_the_latest(spark, social, graph_of):
    for edges in ("a>b", "b>a", "a>b"):
        select_seeds(graph_of(edges), 1, trials=0, output_table="social.seeds")
        time.sleep(1)  # created_at counts whole seconds
    assert [id for _, id in rows(spark, "created_at", "id")] == ["a", "b", "a"]


@pytest.mark.slow
def test_the_latest_rows_name_nobody_who_has_opted_out(spark, social, graph_of, table):
    graph = graph_of("ann>a,b,c,d,e,f; bob>g,h,i,j; cy>k,l")
    common = {"p": 1, "exclude": "table:opted_out", "output_table": "social.seeds"}
    for opted_out in (["cy"], ["cy", "bob"], ["cy", "bob", "ann"], ["cy", "bob", "ann"]):
        table([(name,) for name in opted_out], "id").createOrReplaceTempView("opted_out")
        select_seeds(graph, 1, "best", beyond_seeds=True, **common)
        time.sleep(1)  # created_at counts whole seconds
    spark.catalog.dropTempView("opted_out")
    named = [row[1:] for row in rows(spark, "created_at", "id", "substitute")]
    assert named == [("ann", "bob"), ("ann", None), (None, None)]


@pytest.mark.slow
def test_a_table_of_the_users_own_gets_the_columns_that_it_has(spark, social, graph_of):
    columns = (
        "note string, ID string, rank int, run_key string, created_at timestamp, run_id string"
    )
    spark.sql(f"CREATE TABLE social.own ({columns}) USING parquet PARTITIONED BY (run_id)")
    graph = graph_of([(2**53 + 1, 2)])
    found = select_seeds(graph, 1, engine="memory", trials=0, output_table="social.own")
    assert rows(spark, "note", "id", "rank", "run_id", table="social.own") == [
        (None, "9007199254740993", 1, found.run["run_id"])
    ]


def test_what_cannot_take_the_seeds_is_refused_before_the_selection(
    spark, social, graph_of, monkeypatch
):
    monkeypatch.setattr("imax_spark.pipeline.seed_list.pick_seeds", None)
    ours = "run_id string, created_at timestamp, rank int, id bigint, run_key string"
    spark.sql(f"CREATE TABLE social.numbers ({ours}) USING parquet")
    spark.sql("CREATE TABLE social.other (id string) USING parquet")
    spark.sql("CREATE VIEW social.seen AS SELECT * FROM social.numbers")
    for options, message in [
        ({"output_table": "social.numbers"}, "its column id is bigint, not string"),
        ({"output_table": "social.other"}, "it has no column run_id"),
        ({"output_table": "social.seen"}, "is a view"),
        ({"output_table": "nowhere.seeds"}, "no database nowhere"),
        ({"output_table": "/data/seeds"}, "no table's name"),
        ({"output": "social.seeds"}, r"output_table= social.seeds .* or \./social.seeds"),
        ({"output": "table:social.seeds"}, 'output_table="NAME"'),
    ]:
        with pytest.raises(InputError, match=message):
            select_seeds(graph_of(STARS), 1, trials=0, **options)
