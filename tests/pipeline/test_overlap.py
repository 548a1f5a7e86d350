import pyarrow as pa
import pytest

from imax_spark import InputError, read_graph, select_seeds
from imax_spark.cli import select
from imax_spark.cluster.cluster import cluster_of
from imax_spark.cluster.transfer import parquet_bytes
from imax_spark.options import Options
from imax_spark.pipeline.checks import problems_of
from imax_spark.pipeline.inputs.overlap import refuse_overlap, refuse_shared_folder
from imax_spark.pipeline.inputs.preflight import path_problems
from imax_spark.pipeline.workspace import Workspace
from imax_spark.write.folder import OutputFolder


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data" / "day=1").mkdir(parents=True)
    (tmp_path / "data" / "a.csv").write_text("a,b\n")
    (tmp_path / "link").symlink_to(tmp_path / "data")
    return tmp_path


@pytest.mark.parametrize(
    ("edges", "output", "is_refused"),
    [
        ("data", "data/out", True),
        ("data/", "data", True),
        ("data", "link/new/out", True),
        ("data", "elsewhere/../data/out", True),
        ("data/*", "data/out", True),
        ("data/*.csv", "data", True),
        ("data/day={1,2}", "data/day=1/out", True),
        ("data", "data-out", False),
        ("data", "data/_out", False),
        ("data/a.csv", "data", False),
        ("data/*.csv", "data/out", False),
        ("data/day=*", "data/out", False),
    ],
)
def test_an_output_is_refused_where_the_next_run_would_read_it(
    spark, root, edges, output, is_refused
):
    places = ("--output", f"{root}/{output}", "--edges", f"{root}/{edges}")
    assert len(problems_of(refuse_overlap, cluster_of(spark).files, *places)) == is_refused


@pytest.mark.parametrize("option", ["--output", "--reach-output", "--work-dir"])
def test_the_first_run_is_refused(spark, root, capsys, option):
    assert select.main(["--edges", f"{root}/data", option, f"{root}/data/out"]) == 2
    assert f"{option} {root}/data/out lies inside --edges" in capsys.readouterr().err
    assert not (root / "data" / "out").exists()


@pytest.mark.parametrize(
    ("output", "reach", "message"),
    [
        ("o/x", "./o/x/", "the same folder"),
        ("data/x", "link/x", "the same folder"),
        ("o/x/sub", "o/x", "would mix"),
        ("o", "o/charts", "would mix"),
        ("o", "o/reach", None),
        ("o/x", "o/x2", None),
    ],
)
def test_two_outputs_are_compared_as_places(spark, root, output, reach, message):
    places = f"{root}/{output}", f"file:{root}/{reach}"
    found = problems_of(
        refuse_shared_folder, cluster_of(spark).files, *places, "--output", "--reach-output"
    )
    assert message in found[0] if message else not found


@pytest.mark.compat
def test_overwrite_never_replaces_what_the_run_reads(spark, root):
    out, files = root / "o ut", cluster_of(spark).files
    folder = OutputFolder(files, str(out), False)
    rows = parquet_bytes(pa.table({"src": ["a"], "dst": ["b"]}))
    folder.publish({"seeds.csv": b"id\na\n", "edges.parquet/part-0.parquet": rows})
    (out / "mine.txt").write_text("a\n")
    (root / "data" / "last.csv").symlink_to(out / "seeds.csv")
    frame = spark.read.parquet(f"{out}/edges.parquet")

    def problems(graph=None, **options):
        return path_problems(
            spark, Options(output=str(out), overwrite=True, **options), "select", graph
        )

    for inputs in [
        {"edges": f"{out}/edges.parquet"},
        {"edges": f"{out}/edges.parquet/part-*"},
        {"table": f"parquet.`{out}/edges.parquet`"},
        {"graph": frame},
        {"exclude": f"{root}/./o ut/seeds.csv"},
        {"exclude": f"{root}/link"},
        {"vertices": frame},
    ]:
        [problem] = problems(**inputs)
        assert f"--output {out} would replace {out}/" in problem
    assert problems(exclude=f"{out}/mine.txt") == []


@pytest.mark.slow
def test_a_loaded_graphs_files_are_not_replaced_either(spark, graph_of, tmp_path):
    select_seeds(graph_of("a>b,c"), 1, "max-degree", trials=0, output=tmp_path)
    loaded = read_graph(spark, tmp_path / "seeds.parquet", src="rank", dst="degree", directed=True)
    with pytest.raises(InputError, match="would replace"):
        loaded.save(tmp_path, overwrite=True)
    assert path_problems(spark, Options(output=str(tmp_path), overwrite=True), "select", loaded)


def test_scratch_space_under_a_work_folder_is_private(spark, tmp_path):
    workspace = Workspace(spark, Options(work_dir=str(tmp_path)))
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir() if path.is_dir()] == [0o700]
    workspace.close()
