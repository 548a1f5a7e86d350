"""Problems built by hand, for tests that solve one many times or with other constants."""

from dataclasses import replace

from imax_spark.campaign.build import CampaignOptions, build_campaign
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.simulator import Simulator
from imax_spark.selection.planning.confirmation import meet_targets
from imax_spark.selection.problem import Problem
from imax_spark.selection.registry import ALGORITHMS
from imax_spark.selection.tuning import Tuning


def campaign_on(graph, **options):
    with graph.scratch.settings():
        return build_campaign(graph, graph.scratch.inner(), CampaignOptions(**options))


def problem_of(campaign, model, k, seed=0, place="broadcast", memory=2**32, **tuning):
    """`model` may be the p of the independent cascade."""
    model = model if hasattr(model, "max_steps") else IndependentCascade(model)
    goal = Goal.of(campaign)
    simulator = Simulator(campaign.graph, model, goal, campaign.scratch, seed, memory, place, place)
    return replace(Problem.of(simulator, k), tuning=Tuning(**tuning))


def solve(problem, algorithm="best"):
    return meet_targets(problem, ALGORITHMS[algorithm].function("memory"))
