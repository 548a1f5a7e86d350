import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from imax_spark import InputError, estimate_spread, read_graph, select_seeds
from imax_spark.cli import prepare, select
from imax_spark.cluster.progress import Meter
from imax_spark.cluster.scratch import Scratch
from imax_spark.graph.store import MANIFEST

# Undirected: hub meets a twice. The list mirrors most rows, a stop that is allowed here.
ROWS = "source,target\nhub,a\na,hub\nhub,b\nb,hub\nhub,c\nx,y\nz,z\n"
PAIRS = {("a", "hub", 2), ("b", "hub", 2), ("c", "hub", 1), ("x", "y", 1)}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.fixture(scope="module")
def prepared(spark, tmp_path_factory):
    """A prepared graph that has been moved, and whose input is gone."""
    root = tmp_path_factory.mktemp("prepared")
    (root / "edges.csv").write_text(ROWS)
    words = ["--edges", str(root / "edges.csv"), "--undirected", "--output", str(root / "first")]
    assert prepare.main([*words, "--allow", "mirrored"]) == 0
    (root / "edges.csv").unlink()
    return (root / "first").rename(root / "moved [1]")


@pytest.fixture
def copy(prepared, tmp_path):
    return Path(shutil.copytree(prepared, tmp_path / "copy"))


def test_it_opens_without_a_spark_job_and_no_run_changes_it(spark, prepared, on_the_driver):
    before, meter = contents(prepared), Meter(spark)
    with meter.step("load"):
        graph = read_graph(spark, prepared)
    assert meter.spark_jobs["load"] == 0
    assert set(map(tuple, graph.edges.collect())) == PAIRS
    assert (graph.report.vertices, graph.report.directed, graph.report.self_loops) == (7, False, 1)

    result = select_seeds(graph, 2, "best", p=1, trials=10, exclude=["x"])
    assert result.seeds[1] == "y" and result.mean == 6
    assert any("--mirrored" in warning for warning in result.run["warnings"])
    assert select_seeds(graph, 1, "degree-discount", model="wc").seeds == ["hub"]
    graph.close()
    assert contents(prepared) == before


@pytest.mark.slow
def test_a_list_beside_it_may_have_an_encoding(prepared, tmp_path):
    job = ["--edges", str(prepared), "--k", "1", "--algorithm", "max-degree", "--trials", "0"]
    (tmp_path / "out.txt").write_bytes("Иван\nhub\n".encode("cp1251"))
    words = ["--exclude", str(tmp_path / "out.txt"), "--encoding", "exclude=cp1251"]
    assert select.main([*job, *words, "--output", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "seeds.csv").read_text().splitlines()[1].startswith("1,a,2")


def part(folder):
    return next(folder.glob("*/pairs/*.parquet"))


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


def edit(folder, old, new):
    text = (folder / MANIFEST).read_text()
    assert old in text
    (folder / MANIFEST).write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: part(folder).unlink(), "damaged: .*pairs/part.* is missing"),
        (lambda folder: part(folder).write_bytes(b"PAR1"), "damaged: .* has 4 bytes"),
        (lambda folder: flip(part(folder), -20), "damaged: .*pairs/part.* has changed"),
        (lambda folder: shutil.copy(part(folder), f"{part(folder)}2"), "does not belong"),
        (lambda folder: (folder / MANIFEST).unlink(), "damaged: imax-graph.json is missing"),
        (lambda folder: (folder / MANIFEST).write_text(""), "damaged: imax-graph.json is cut"),
        (lambda folder: (folder / MANIFEST).write_text("[]"), "damaged: imax-graph.json is cut"),
        (lambda folder: edit(folder, '"directed": false', '"directed": true'), "or changed"),
        (lambda folder: edit(folder, '"version": 1', '"version": 2'), "version 2.*Upgrade"),
    ],
)
def test_one_that_is_damaged_or_too_new_is_refused_by_name(spark, copy, harm, message):
    harm(copy)
    with pytest.raises(InputError, match=f"prepared graph {copy} is.* {message}"):
        read_graph(spark, copy)


@pytest.mark.slow
@pytest.mark.compat
@pytest.mark.parametrize("name", ["pairs", "forward-shards"])
def test_damage_far_from_a_files_end_is_named_by_the_run_that_meets_it(spark, copy, name):
    manifest = json.loads((copy / MANIFEST).read_text())
    del manifest["ends"]  # which in so small a graph cover every byte
    (copy / MANIFEST).write_text(json.dumps(manifest))
    path = next(copy.glob(f"*/{name}/*.parquet"))
    column = pq.read_metadata(path).row_group(0).column(1)
    start = column.dictionary_page_offset or column.data_page_offset
    flip(path, start + column.total_compressed_size - 1)
    graph, cascades = read_graph(spark, copy), "dataframe" if name == "pairs" else "shards"
    message = f"{copy} is damaged: its table {name} cannot"
    with pytest.raises(InputError, match=message):
        estimate_spread(graph, ["hub"], p=1, trials=10, cascades=cascades)


def test_reading_options_are_refused(prepared, capsys):
    for words in (["--undirected"], ["--encoding", "cp1251"], ["--where", "source > 1"]):
        assert select.main(["--edges", str(prepared), *words]) == 2
        assert f"is not read again. Leave out {words[0]}," in capsys.readouterr().err


def test_nothing_is_written_into_it(spark, copy, capsys):
    before = contents(copy)
    for words in (["--output", copy, "--overwrite"], ["--work-dir", copy / "_work"]):
        assert select.main(["--edges", str(copy), *map(str, words)]) == 2
        assert "lies inside --edges" in capsys.readouterr().err
    with pytest.raises(InputError, match="lies inside the prepared graph"):
        read_graph(spark, copy).save(copy, overwrite=True)
    assert contents(copy) == before


@pytest.mark.compat
def test_saving_keeps_types_chances_and_buckets(spark, tmp_path, monkeypatch):
    size_for = Scratch.size_for
    monkeypatch.setattr(Scratch, "size_for", lambda self, rows, _=None: size_for(self, rows, 3))
    rows = spark.range(1, 40).selectExpr("INT(id DIV 4) AS src", "INT(id) AS dst", "0.5D AS p")
    graph = read_graph(spark, rows, directed=True, probability="p")
    graph.save(tmp_path)
    with pytest.raises(InputError, match="already holds"):
        graph.save(tmp_path)
    again = read_graph(spark, tmp_path)
    assert again.edges.dtypes == graph.edges.dtypes
    assert sorted(again.edges.collect()) == sorted(graph.edges.collect())

    # Joins trust that a part holds the bucket in its name, and would lose rows if it did not.
    pairs = spark.read.parquet(str(part(tmp_path).parent))
    named = F.regexp_extract(F.input_file_name(), r"_(\d+)\.parquet$", 1).cast("int")
    places = pairs.select(named, F.pmod(F.hash("src"), F.lit(3))).distinct().collect()
    assert sorted(map(tuple, places)) == [(0, 0), (1, 1), (2, 2)]


@pytest.mark.slow
def test_its_shards_are_not_built_again(spark, prepared, monkeypatch):
    monkeypatch.setattr("imax_spark.graph.shards.stored.build_shards", None)
    found = select_seeds(read_graph(spark, prepared), 1, "imm", p=1, cascades="shards", trials=10)
    assert (found.mean, found.run["parameters"]["engine"]) == (4, "shards")


@pytest.mark.slow
def test_it_serves_runs_at_once_and_is_replaced_whole(spark, copy, graph_of, tmp_path):
    def run(p):
        graph = read_graph(spark.newSession(), copy, work_dir=tmp_path / "work")
        return estimate_spread(graph, ["hub"], p=p, trials=10, cascades="dataframe").mean

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(run, [0, 1])) == [1, 4]
    old = part(copy)
    graph_of("a>b").save(copy, overwrite=True)
    assert not old.parents[1].exists()
    assert read_graph(spark, copy).report.vertices == 2


def test_the_job_records_its_load(prepared):
    record = json.loads((prepared / "run.json").read_text())
    assert (record["job"], record["graph"]["pairs"], len(record["warnings"])) == ("prepare", 4, 1)
    assert "p" not in record["parameters"]
