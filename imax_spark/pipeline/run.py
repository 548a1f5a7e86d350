"""One run on a loaded graph: what its steps share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from imax_spark.campaign.build import build_campaign
from imax_spark.campaign.campaign import Campaign
from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.cluster.memory import driver_budget, executor_budget
from imax_spark.cluster.progress import Meter
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.finished import without_finished
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.models.base import Model
from imax_spark.diffusion.simulator import Simulator
from imax_spark.errors import InputError
from imax_spark.graph.compact import backward_copy, compact_copy
from imax_spark.graph.graph import Graph
from imax_spark.graph.report import check_unused_chances
from imax_spark.graph.store import explaining_damage
from imax_spark.options import COMPARE, CONTAIN, FIT, SELECT, Options
from imax_spark.pipeline.checks import NO_DELAYS
from imax_spark.pipeline.inputs.fitted import check_fit, fit_graph
from imax_spark.pipeline.inputs.lineup import models_of
from imax_spark.pipeline.plan import RunPlan, Sizes, bytes_held, plan_run


@dataclass
class Run:
    loaded: Graph  # as the user gave it
    graph: Graph  # what cascades run on: with fitted chances, and without an ended wave
    options: Options
    meter: Meter
    scratch: Scratch
    campaign: Campaign
    models: list[Model]  # one for each --p
    plan: RunPlan
    resumable: bool = False
    resumed: bool = False

    @classmethod
    @contextmanager
    def on(
        cls,
        graph: Graph,
        job: str,
        options: Options,
        meter: Meter,
        resumable: bool = False,
        resumed: bool = False,
    ) -> Iterator[Run]:
        if options.assumes_p(job):
            check_unused_chances(graph.report.unused_chances)
        with (
            explaining_damage(graph),
            graph.scratch.settings(),
            graph.scratch.scope() as scratch,
            ExitStack() as stack,
        ):
            loaded = graph
            if options.actions is not None and job != FIT:
                graph = fit_graph(loaded, stack.enter_context(scratch.scope()), options, meter)
            if job in (SELECT, COMPARE, CONTAIN):
                check_fit(graph)
            with meter.step("load"):
                fitted_delays = graph.facts.get("fit", {}).get("delays")
                models = models_of(options, graph.shape.mass is not None, fitted_delays)
                if options.deadline and models[0].delays is None:
                    raise InputError(NO_DELAYS)
                replace(models[0], scale=max(options.scales)).check(graph)
                campaign = build_campaign(graph, scratch, options.part(CampaignOptions))
                rest = without_finished(graph, models[0], campaign, scratch)
                plan = plan_run(_sizes(rest, options.memory_limit), options, job, models[0])
            yield cls(
                loaded, rest, options, meter, scratch, campaign, models, plan, resumable, resumed
            )

    def at_scale(self, scale: float) -> Run:
        """Return the run with every chance multiplied by `scale`, in place of the first --scale."""
        model, graph = replace(self.models[0], scale=scale), self.graph
        if model.draws_by_target and model != self.models[0] and self.campaign.finished_count:
            graph = without_finished(
                self.campaign.graph, model, self.campaign, self.scratch.inner()
            )
        return replace(self, graph=graph, models=[model])

    def simulator(self, model: Model, place: str, sets_place: str | None) -> Simulator:
        """Return what runs cascades at `place`, and draws RR sets at `sets_place`."""
        budget = self.plan.memory_budget(place)
        if self.options.memory_limit is None:  # the graph's arrays have since taken some
            budget = min(budget, driver_budget(self.scratch.spark, None))
        goal, seed = Goal.of(self.campaign), self.options.seed
        ways = place, sets_place, self.plan.insists_on_cascades
        return Simulator(self.graph, model, goal, self.scratch, seed, budget, *ways)

    def describe(self, model: Model) -> str:
        scaled = f", times {model.scale:g}" * (model.scale != 1)
        if model.p is None:
            return model.name + ", with fitted chances" * ("fit" in self.graph.facts) + scaled
        assumed = "" if self.options.p else " (assumed; set it with --p)"
        return f"{model.name}, p = {model.p:g}{assumed}{scaled}"


def _sizes(graph: Graph, memory_limit: int | None) -> Sizes:
    spark = graph.scratch.spark
    budget = driver_budget(spark, memory_limit)
    if memory_limit is None and (compact_copy.is_ready(graph) or backward_copy.is_ready(graph)):
        budget += bytes_held(graph.shape)  # which is no longer among the free memory
    return Sizes(
        graph.shape, graph.report.vertices, budget, executor_budget(spark),
        graph.scratch.cluster.has_arrow, bool(graph.facts.get("from_memory")),
        executor_budget(spark, droppable=True),
    )  # fmt: skip
