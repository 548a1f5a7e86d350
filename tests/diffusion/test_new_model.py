"""A new live-edge model takes one class, a line in the registry and an oracle. Here is one."""

from collections import Counter

import pytest
from pyspark.sql import Window
from pyspark.sql import functions as F

from imax_spark import InputError, estimate_spread, select_seeds
from imax_spark.diffusion.models import MODELS, ModelEntry
from imax_spark.diffusion.models.base import Model
from tests.diffusion.test_cascades import TINY, TRIALS, assert_agrees
from tests.oracles import Exact, Plain, heuristic


class BusySender(Model):
    name, title = "busy", "busy senders"
    assumption = "those who speak to many persuade each of them less"

    def _mass_on_frames(self, graph):
        out_degree = F.sum("count").over(Window.partitionBy("src"))
        return graph.frame.edges.withColumn("mass", F.col("count") / (1 + out_degree))

    def _mass_in_memory(self, compact):
        return compact.counts / (1 + compact.forward.of_tails(compact.degrees))


def oracle(without=None):
    out_degrees = Counter(src for src, _ in TINY)
    rows = [(src, dst, 1 / (1 + out_degrees[src])) for src, dst in TINY]
    return Plain([row for row in rows if without not in row])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(MODELS, "busy", ModelEntry(f"{__name__}:BusySender"))


@pytest.mark.parametrize("cascades", TRIALS)
def test_its_cascades_agree_with_enumeration(graph_of, cascades):
    run = {"model": "busy", "cascades": cascades, "trials": TRIALS[cascades], "max_steps": 2}
    assert_agrees(estimate_spread(graph_of(TINY), ["b", "a"], **run), Exact(oracle(), 2))


@pytest.mark.parametrize("cascades", ["broadcast", "shards"])
def test_its_rr_sets_find_the_best_seeds(graph_of, on_the_driver, cascades):
    result, exact = (
        select_seeds(graph_of(TINY), 2, model="busy", cascades=cascades),
        Exact(oracle()),
    )
    assert exact.spread(result.seeds) == pytest.approx(exact.optimum(2), rel=0.005)
    assert result.certificate.lower_bound == pytest.approx(exact.optimum(2), rel=0.02)


@pytest.mark.parametrize("engine", ["memory", "dataframe"])
def test_the_heuristics_see_its_chances(graph_of, engine):
    result = select_seeds(graph_of(TINY), 3, "degree-discount", model="busy", engine=engine)
    assert result.seeds == heuristic(oracle(), "degree-discount", 3)


def test_its_chances_outlast_an_ended_wave(graph_of):
    result = estimate_spread(graph_of(TINY), ["a"], model="busy", finished=["c"], trials=50_000)
    assert_agrees(result, Exact(oracle(without="c")))


def test_it_refuses_what_it_does_not_take(graph_of, monkeypatch):
    with pytest.raises(InputError, match=r"does not apply to .*busy"):
        select_seeds(graph_of(TINY), 1, model="busy", p=0.1)
    monkeypatch.setattr(BusySender, "engines", ("broadcast",))
    with pytest.raises(InputError, match=r"busy.* does not run with .*shards"):
        select_seeds(graph_of(TINY), 1, model="busy", cascades="shards")
