"""--scores-output, by hand and against enumeration."""

import pandas as pd
import pytest

from imax_spark import InputError, estimate_spread
from imax_spark.cluster.sessions.classic import ClassicCluster
from tests.oracles import Exact, Plain, arrows

pytestmark = pytest.mark.slow

TINY = arrows("a>b,c,c,d; b>c,e; c>a; d>e; e>f,g; f>g; h>e,f")
VALUES = dict(zip("abcdefgh", [1.0, 2.0, 0.0, 4.0, 1.0, 2.0, 3.0, 1.0], strict=True))


@pytest.mark.compat
def test_a_score_is_no_gain_and_a_table_holds_the_last_scores(spark, graph_of, request):
    request.addfinalizer(lambda: spark.sql("DROP TABLE scores"))
    graph, job = graph_of("a>b; b>c,d; e>c"), {"p": 1, "trials": 0, "scores_output": "table:scores"}
    estimate_spread(graph, ["e"], **job)
    with pytest.raises(InputError, match="already holds scores"):
        estimate_spread(graph, ["a"], **job)
    estimate_spread(graph, ["a"], overwrite=True, **job)
    scores = spark.table("scores").toPandas().sort_values("id")
    assert list(scores.spread) == pytest.approx([4, 3, 1, 1, 2], abs=0.01)
    assert list(scores.gain) == pytest.approx([0, 0, 0, 0, 1], abs=0.01)


@pytest.mark.parametrize(
    ("reached", "beyond_seeds", "cascades"), [(["h"], False, "broadcast"), ([], True, "shards")]
)
def test_scores_agree_with_enumeration(
    graph_of, table, tmp_path, monkeypatch, reached, beyond_seeds, cascades
):
    graph = graph_of(TINY)
    if cascades == "shards":  # as on a cluster, where a task must fetch its arrays
        monkeypatch.setattr(ClassicCluster, "on_one_machine", False)
    estimate_spread(
        graph, ["b"], p=0.5, trials=0, vertices=table(VALUES.items(), "id", "worth"),
        value="worth", reached=reached, beyond_seeds=beyond_seeds, cascades=cascades,
        scores_output=tmp_path,
    )  # fmt: skip
    exact = Exact(Plain(TINY, p=0.5), reached=reached, values=VALUES)
    scores, listed = pd.read_parquet(tmp_path), exact.spread(["b"], beyond_seeds)
    assert sorted(scores.id) == list(VALUES) and scores.stderr.max() < 0.01
    for vertex, spread, stderr, gain in scores.values:
        assert spread == pytest.approx(exact.spread([vertex], beyond_seeds), abs=4 * stderr + 1e-9)
        assert gain == pytest.approx(exact.spread(["b", vertex], beyond_seeds) - listed, abs=0.03)
