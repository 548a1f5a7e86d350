"""Two quick calls must stay quick. Spark jobs and calls to the JVM show that without a clock."""

import math
import threading

import pytest
from py4j.java_gateway import GatewayClient

from imax_spark import select_seeds
from imax_spark.campaign.campaign import Campaign
from imax_spark.cluster.cluster import cluster_of
from imax_spark.diffusion.cascades import mapped
from imax_spark.diffusion.estimate import Experiment
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.independent import IndependentCascade
from tests.oracles import random_rows

MEMORY_JOBS = 0
FREEING = "m\nd\n"  # how py4j lets go of a Java object, whenever Python's collector gets to it


@pytest.fixture
def cost_of_repeating(spark, monkeypatch):
    """Return the Spark jobs and the calls to the JVM that a second call of a function takes."""
    calls, send, cluster = [], GatewayClient.send_command, cluster_of(spark)

    def counting(client, command, *more, **named):
        if threading.current_thread() is threading.main_thread():
            calls.extend([] if command.startswith(FREEING) else [command])
        return send(client, command, *more, **named)

    def measure(function):
        function()
        jobs_before = cluster.jobs_started()
        with monkeypatch.context() as patch:
            patch.setattr(GatewayClient, "send_command", counting)
            function()
        return cluster.jobs_started() - jobs_before, len(calls)

    return measure


def test_a_selection_in_memory(graph_of, cost_of_repeating):
    graph = graph_of(random_rows(1, 40, 130))
    jobs, calls = cost_of_repeating(lambda: select_seeds(graph, 4, "max-degree", engine="memory"))
    assert jobs == MEMORY_JOBS
    assert 0 < calls <= 110


def test_a_round_of_cascades(graph_of, cost_of_repeating, monkeypatch):
    monkeypatch.setattr(mapped, "_NOT_WORTH_A_JOB", 0)
    graph = graph_of(random_rows(1, 40, 130))
    goal = Goal.of(Campaign.open_to_all(graph, graph.scratch))
    experiment = Experiment(graph, IndependentCascade(0.2), goal, graph.scratch, [[132]], 1)
    cascades = mapped.MappedCascades(experiment)
    jobs, calls = cost_of_repeating(lambda: cascades.run(0, 1000, math.inf))
    assert jobs == 1
    assert 0 < calls <= 50
