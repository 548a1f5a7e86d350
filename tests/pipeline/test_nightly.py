import json
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cli import select

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_the_driver")]

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/released/a186b6b"
QUICK = {"p": 1, "algorithm": "max-degree", "engine": "memory", "trials": 10, "time_limit": 60}


def stars(**sizes):
    return [(hub, f"{hub}{leaf}") for hub, size in sizes.items() for leaf in range(size)]


@pytest.fixture
def seeds_table(spark):
    yield "nightly_seeds"
    spark.sql("DROP TABLE IF EXISTS nightly_seeds")


def test_the_nightly_job_in_the_docs(spark, seeds_table, tmp_path):
    text = (ROOT / "docs/operation.md").read_text().replace("out/nightly", str(tmp_path))
    config, commands, query = re.findall(r"```\w+\n(.*?)```", text.split("## A nightly")[1], re.S)[
        :3
    ]
    (tmp_path / "job.toml").write_text(config)
    function, steps = commands.split("}\n")
    words = function.replace("\\\n", "").split("select_seeds.py")[1]
    statuses = []
    for line in filter(None, steps.splitlines()):
        if night := re.match(r"night (\S+) +# status (\d)", line):  # in this warm session
            statuses.append(select.main(shlex.split(words.replace("$1", night[1]))))
            assert statuses[-1] == int(night[2])
            assert (tmp_path / night[1]).exists() == (statuses[-1] == 0)
        else:
            subprocess.run(line, shell=True, cwd=ROOT, check=True)
    assert statuses == [0, 3, 0, 0]

    first, third = (pd.read_csv(tmp_path / f"2026-12-0{day}/changes.csv") for day in (1, 3))
    assert (list(first.change), list(third.change)) == (["new"] * 2, ["kept"] * 2)
    spark.catalog.refreshTable(seeds_table)
    latest = list(map(tuple, spark.sql(query).collect()))
    assert latest == [("2026-12-03", 1, first.id[0]), ("2026-12-03", 2, first.id[1])]


def test_each_kind_of_bad_night_leaves_the_last_result(graph_of, tmp_path):
    whole, opted_out = stars(a=40, b=30), [f"b{leaf}" for leaf in range(20)]
    job = {"k": 1, "output": tmp_path, "overwrite": True, "exclude": opted_out, **QUICK}
    select_seeds(graph_of(whole), **job)
    before = (tmp_path / "run.json").read_text()
    hub_lost = [(src if place < 20 else "b", dst) for place, (src, dst) in enumerate(whole)]
    for rows, changed, message in [
        (whole[20:], {}, "edges fell from 70 to 50 and the vertices fell from 72 to 52"),
        (whole, {"exclude": opted_out[:10]}, "opt-outs fell from 20 to 10"),
        (hub_lost, {}, 'fell from 41.0 to 21.0.* allow="changed"'),
    ]:
        with pytest.raises(InputError, match=message):
            select_seeds(graph_of(rows), **job | changed)
    assert (tmp_path / "run.json").read_text() == before
    allowed = select_seeds(graph_of(hub_lost), allow="changed", **job)
    assert allowed.seeds == ["b"] and "changed" in allowed.run["warning_codes"]


@pytest.mark.compat
@pytest.mark.parametrize("layout", ["partitioned", "compacted"])
def test_a_rerun_takes_the_place_of_the_run_with_its_labels(spark, graph_of, seeds_table, layout):
    graph = graph_of(stars(a=3, b=2, c=1))
    if layout == "partitioned":
        ours = "run_id string, created_at timestamp, rank int, id string, run_key string, ds date"
        spark.sql(f"CREATE TABLE {seeds_table} ({ours}) USING parquet PARTITIONED BY (ds)")

    def write(seed, day):
        label = {"ds": f"2026-12-0{day}", "region": "eu"}
        return estimate_spread(
            graph, [seed], p=1, trials=1, time_limit=60, label=label, output_table=seeds_table
        )

    write("a", 2), write("b", 1)
    if layout == "compacted":
        rows = spark.table(seeds_table).localCheckpoint()
        rows.coalesce(1).write.insertInto(seeds_table, overwrite=True)
    else:
        with pytest.raises(InputError, match="ds is date, which the label '2026-12-0x' is not"):
            write("c", "x")
    write("c", 1)
    rows = spark.sql(f"SELECT string(ds), region, id FROM {seeds_table} ORDER BY 1").collect()
    assert list(map(tuple, rows)) == [("2026-12-01", "eu", "c"), ("2026-12-02", "eu", "a")]
    assert estimate_spread(graph, f"table:{seeds_table}", p=1, trials=1).seeds == ["a"]


@pytest.mark.compat
def test_released_results_serve_as_previous_and_need_no_metastore(spark, seeds_table):
    """The table is only a folder in the warehouse, as an earlier session has left it."""
    folder = f"{spark.conf.get('spark.sql.warehouse.dir')}/{seeds_table}"
    spark.read.parquet(str(RELEASED / "table.parquet")).write.parquet(folder)
    graph = read_graph(spark, RELEASED / "edges.csv", directed=True)
    job = {"k": 2, "min_gain": 0.5, **QUICK}
    try:
        for previous in (RELEASED / "out", f"table:{seeds_table}"):
            label = {"ds": "2026-12-02"}
            found = select_seeds(
                graph, previous=previous, output_table=seeds_table, label=label, **job
            )
            assert found.seeds == ["hub", "=two"] and set(found.changes.change) == {"kept"}
        assert spark.table(seeds_table).groupBy("ds").count().orderBy("ds").collect() == [
            (None, 2), ("2026-12-02", 2)
        ]  # fmt: skip
    finally:
        subprocess.run(["rm", "-r", folder.removeprefix("file:")], check=True)


def test_changes_say_who_went_and_why(graph_of, tmp_path):
    old, out = tmp_path / "old", tmp_path / "out"
    estimate_spread(graph_of(stars(a=1, b=1, c=1, d=1, e=1)), [*"abcde"], trials=1, output=old)
    tonight = graph_of(stars(a=9, b=20, d=3, e=2, f=7))
    found = select_seeds(tonight, 2, p=1, exclude=["b"], previous=old, output=out)
    assert pd.read_csv(out / "changes.csv").fillna("").values.tolist() == [
        ["a", "kept", ""],
        ["f", "new", ""],
        ["b", "dropped", "excluded"],
        ["c", "dropped", "not_in_graph"],
        ["d", "dropped", "outdone"],
        ["e", "dropped", "over_limit"],
    ]
    assert "is no longer in the graph" in (out / "report.html").read_text()
    assert json.loads((out / "run.json").read_text())["previous"]["dropped"] == 4

    kept = select_seeds(tonight, 2, "best", p=1, exclude=["b"], previous=old, min_gain=0.3)
    assert kept.seeds == ["a", "d"]
    assert kept.certificate.lower_bound <= 14 < found.certificate.lower_bound
    with pytest.raises(InputError, match="Only this run's own output may be missing"):
        select_seeds(tonight, 2, previous=tmp_path / "typo")
