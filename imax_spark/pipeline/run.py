"""One run on a loaded graph: what its steps share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from imax_spark.campaign.build import build_campaign
from imax_spark.campaign.campaign import Campaign
from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.cluster.progress import Meter
from imax_spark.cluster.scratch import Scratch
from imax_spark.diffusion.finished import without_finished
from imax_spark.diffusion.model import Model, choose_model
from imax_spark.graph.graph import Graph
from imax_spark.graph.report import check_unused_chances
from imax_spark.graph.store import explaining_damage
from imax_spark.options import COMPARE, FIT, SELECT, Options
from imax_spark.pipeline.inputs.fitted import check_fit, fit_graph


@dataclass
class Run:
    loaded: Graph  # as the user gave it
    graph: Graph  # what cascades run on: with fitted chances, and without an ended wave
    options: Options
    meter: Meter
    scratch: Scratch
    campaign: Campaign
    models: list[Model]  # one for each --p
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
            if job in (SELECT, COMPARE):
                check_fit(graph)
            with meter.step("load"):
                models = [
                    choose_model(graph, options.model, p, options.max_steps)
                    for p in options.p or [None]
                ]
                campaign = build_campaign(graph, scratch, options.part(CampaignOptions))
                rest = without_finished(graph, models[0], campaign, scratch)
            yield cls(loaded, rest, options, meter, scratch, campaign, models, resumable, resumed)

    def describe(self, model: Model) -> str:
        if model.p is None:
            return model.name + ", with fitted chances" * ("fit" in self.graph.facts)
        assumed = "" if self.options.p else " (assumed; set it with --p)"
        return f"{model.name}, p = {model.p:g}{assumed}"
