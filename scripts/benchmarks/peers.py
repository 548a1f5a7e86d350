"""The compiled code beside CyNetDiff and PyNetIM. Run it on one core: --master 'local[1]'."""

from __future__ import annotations

import array
import math
import multiprocessing
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import (
    HEURISTICS,
    K,
    PeakMemory,
    header,
    load,
    median_seconds,
    parser_for,
    report_mean,
    row,
    timed,
)

from imax_spark import select_seeds
from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.session import job_session
from imax_spark.diffusion.cascades.mapped import MappedCascades
from imax_spark.diffusion.estimate import Experiment
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.models.weighted import WeightedCascade
from imax_spark.diffusion.moments import Moments
from imax_spark.graph.compact import compact_copy
from imax_spark.graph.graph import Graph

MODELS = (IndependentCascade(0.01), IndependentCascade(0.1), WeightedCascade())
PEER_SECONDS = 100
SCORING_TRIALS = 20_000
REPEATS = 5


def cascades_of(graph: Graph, model: Model, *lists: list[int]) -> MappedCascades:
    campaign = Campaign.open_to_all(graph, graph.scratch)
    return MappedCascades(
        Experiment(graph, model, Goal.of(campaign), graph.scratch, list(lists), 1)
    )


def keys_of(graph: Graph, algorithm: str, model: Model, **options: Any) -> list[int]:
    seeds = select_seeds(graph, K, algorithm, model=model.name, p=model.p, **options).seeds
    return list(map(int, seeds))


def cynetdiff_seconds(graph: Graph, model: Model, keys: list[int], trials: int) -> float:
    """Time the peer's own compiled loop over trials, with parallel edges merged into one chance."""
    from cynetdiff.models import IndependentCascadeModel

    compact = compact_copy(graph)
    peer = IndependentCascadeModel(
        array.array("I", compact.forward.offsets[:-1].tolist()),
        array.array("I", compact.forward.heads.tolist()),
        activation_probs=array.array("f", model.chances(compact).tolist()),
    )
    return timed(peer.compute_marginal_gains, compact.indices(keys).tolist(), [], trials)[1]


def cascade_rates(graphs: dict[str, Graph]) -> None:
    for model in MODELS[:2]:
        header("graph", "p", "CyNetDiff, cascades/s", "kernel", "ratio", "through Spark", "ratio")
        kernel_ratios, spark_ratios = [], []
        for name, graph in graphs.items():
            keys = keys_of(graph, "degree-decrease", model, engine="memory")
            cascades = cascades_of(graph, model, keys)
            cascades.run(0, 100, math.inf)
            job = [range(1000)], math.inf
            cascades.trials(job)
            trials = int(1000 * 1.5 / timed(cascades.trials, job)[1])  # about 1.5 s of work
            job = (
                [range(start, min(start + 600, trials)) for start in range(0, trials, 600)],
                math.inf,
            )
            rates = [  # interleaved, so that a noisy moment hits all three
                (
                    trials // 20 / cynetdiff_seconds(graph, model, keys, trials // 20),
                    trials / timed(cascades.trials, job)[1],
                    trials / timed(cascades.run, 0, trials, math.inf)[1],
                )
                for _ in range(3)
            ]
            peer, kernel, through_spark = np.median(rates, axis=0)
            kernel_ratios.append(kernel / peer)
            spark_ratios.append(through_spark / peer)
            row(
                name,
                model.p,
                f"{peer:,.0f}",
                f"{kernel:,.0f}",
                kernel_ratios[-1],
                f"{through_spark:,.0f}",
                spark_ratios[-1],
            )
        report_mean(f"Kernel at p = {model.p}", kernel_ratios)
        report_mean(f"Through Spark at p = {model.p}", spark_ratios)


def memory_engine(graphs: dict[str, Graph]) -> None:
    header("graph", "CyNetDiff, 100 cascades, ms", *HEURISTICS)
    for name, graph in graphs.items():
        keys = keys_of(graph, "degree-decrease", MODELS[1], engine="memory")
        peer = np.median([cynetdiff_seconds(graph, MODELS[1], keys, 100) for _ in range(REPEATS)])
        ours = [
            max(
                median_seconds(REPEATS, keys_of, graph, algorithm, model, engine="memory")
                for model in MODELS[:2]
            )
            for algorithm in HEURISTICS
        ]
        row(name, *(f"{1000 * seconds:.0f}" for seconds in (peer, *ours)))


def run_pynetim(pairs: np.ndarray, chances: np.ndarray, pipe: Any) -> None:
    from pynetim import IMGraph, IMMAlgorithm

    peer = IMGraph(
        list(map(tuple, pairs.tolist())), chances.tolist(), directed=True, renumber=False
    )
    pipe.send("ready")
    pipe.send(timed(IMMAlgorithm(peer, "IC", epsilon=0.1, random_seed=1).run, K))


def pynetim_imm(graph: Graph, model: Model) -> tuple[list[int], float] | None:
    """Return the peer's seeds and seconds, from a process of its own that can be stopped."""
    compact, context = compact_copy(graph), multiprocessing.get_context("spawn")
    pairs = np.stack(
        [compact.forward.of_tails(np.arange(len(compact.keys))), compact.forward.heads], 1
    )
    ours, theirs = context.Pipe()
    process = context.Process(target=run_pynetim, args=(pairs, model.chances(compact), theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(PEER_SECONDS):
            return None
        indices, seconds = ours.recv()
        return compact.keys[list(indices)].tolist(), seconds
    except EOFError:  # it ran out of memory
        return None
    finally:
        process.kill()
        time.sleep(0.5)


def best_seeds(graphs: dict[str, Graph], shared: Path, with_peer: bool) -> None:
    known = (
        pd.read_csv(shared / "data" / "best-known.csv").fillna(0).set_index(["graph", "model", "p"])
    )
    memory, imm_ratios, best_ratios = PeakMemory(), [], []
    header(
        "graph", "model", "best, s", "spread", "of best known", "certificate", "GB",
        "with --certify", "its s", "--target, of best's time",
        *(("PyNetIM, s", "imm, s", "best − PyNetIM") if with_peer else ()),
    )  # fmt: skip
    for name, graph in graphs.items():
        for algorithm in ("best", "imm"):  # start the workers and load the compiled code
            keys_of(graph, algorithm, IndependentCascade(0.001))
        for model in MODELS:
            peer = pynetim_imm(graph, model) if with_peer else None
            memory.take()
            found, seconds = timed(select_seeds, graph, K, "best", model=model.name, p=model.p)
            gigabytes, lists = memory.take(), [list(map(int, found.seeds)), *(peer or [])[:1]]
            trials = SCORING_TRIALS * (10 if model.p == 0.01 else 1)
            scores: Moments = cascades_of(graph, model, *lists).run(0, trials, math.inf).moments
            share = scores.means[0, -1] / known.best_known[name, model.name, model.p or 0]
            named = {"model": model.name, "p": model.p}
            thorough, thorough_seconds = timed(
                select_seeds, graph, K, "best", certify=True, **named
            )
            plan, plan_seconds = timed(select_seeds, graph, target=scores.means[0, -1], **named)
            target_ratio = (
                plan_seconds / timed(select_seeds, graph, len(plan.seeds), "best", **named)[1]
            )
            cells = [f"over {PEER_SECONDS}", "", ""] * with_peer
            if peer:
                imm_seconds = timed(keys_of, graph, "imm", model, epsilon=0.1)[1]
                imm_ratios.append(peer[1] / imm_seconds)
                best_ratios.append(peer[1] / seconds)
                lead, error = (figures[-1] for figures in scores.difference(0, 1))
                cells = [peer[1], imm_seconds, f"{lead:+.1f} ± {error:.1f}"]
            row(
                name, f"{model.name} {model.p or ''}".strip(), seconds, scores.means[0, -1],
                f"{share:.2%}", f"{found.certificate.ratio:.0%}", gigabytes,
                f"{thorough.certificate.ratio:.1%}", thorough_seconds, target_ratio, *cells,
            )  # fmt: skip
    if best_ratios:
        report_mean("imm against PyNetIM", imm_ratios)
        report_mean("best against PyNetIM", best_ratios)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="+", choices=("cascades", "memory", "best", "imm"))
    arguments = parser.parse_args()
    with job_session("peers") as spark:
        graphs = {name: load(spark, arguments.shared, name) for name in arguments.graphs}
        if "cascades" in arguments.parts:
            cascade_rates(graphs)
        if "memory" in arguments.parts:
            memory_engine(graphs)
        if {"best", "imm"} & set(arguments.parts):
            best_seeds(graphs, arguments.shared, "imm" in arguments.parts)


if __name__ == "__main__":
    main()
