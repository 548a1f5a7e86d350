"""--previous: from a fresh list to the one that is returned, and who came and went."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from imax_spark.cluster.scratch import Scratch
from imax_spark.cluster.transfer import upload
from imax_spark.graph.graph import Graph
from imax_spark.graph.kept import KeptWithGraph
from imax_spark.log import log
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.selecting import (
    Contender,
    problem_of,
    refusing_too_many_samples,
    seed_count,
)
from imax_spark.selection.picks import Picks
from imax_spark.selection.planning.steady import steady_list
from imax_spark.selection.problem import Selection
from imax_spark.selection.sampling import best

DEFAULT_MIN_GAIN = 0.005


def keep_previous(
    run: Run, fresh: Contender, earlier: Sequence[str]
) -> tuple[Contender, dict[str, str]]:
    """Return the list that stays closest to the earlier one, and why each earlier id would go."""
    keys = keys_of(run, earlier)
    reasons = {text: "outdone" if text in keys else "not_in_graph" for text in earlier}
    rows = [] if run.campaign.roles is None else run.campaign.rows_of(list(keys.values()))
    barred = {row["id"] for row in rows if not row["allowed"]}
    reasons |= {text: "excluded" for text, key in keys.items() if key in barred}
    if not (allowed := [key for key in keys.values() if key not in barred]):
        return fresh, reasons

    log.info("Keeping the previous seeds, unless change pays")
    problem = problem_of(run, run.models[0], seed_count(run), run.plan.rr_sets.checked_place())
    min_gain = DEFAULT_MIN_GAIN if run.options.min_gain is None else run.options.min_gain
    with refusing_too_many_samples("--previous"):
        seeds, over_limit = steady_list(problem, allowed, fresh.keys, min_gain)
    reasons |= {text: "over_limit" for text, key in keys.items() if key in over_limit}
    proof = fresh.selection.certificate
    if proof is not None and set(seeds) != set(fresh.keys):
        proof = best.certify(problem, seeds, proof)
    return replace(fresh, selection=Selection(Picks(len(seeds), None, seeds), proof)), reasons


def changes_table(ids: Sequence[object], reasons: dict[str, str]) -> pd.DataFrame:
    """Return changes.csv: the seeds by rank, and then those who went. Its ids are text."""
    seeds = dict.fromkeys(map(str, ids))
    rows: list[tuple[str, str, str | None]] = [
        (text, "kept" if text in reasons else "new", None) for text in seeds
    ]
    rows += [(text, "dropped", why) for text, why in reasons.items() if text not in seeds]
    return pd.DataFrame(rows, columns=["id", "change", "reason"], dtype=object)


def keys_of(run: Run, ids: Sequence[str]) -> dict[str, int]:
    """Return, in order, the keys of those earlier seeds who are still in the graph."""
    return _keys_of(run.loaded, tuple(ids), run.scratch)


@KeptWithGraph  # the check for a bad night mostly asks for the same list
def _keys_of(graph: Graph, ids: tuple[str, ...], scratch: Scratch) -> dict[str, int]:
    listed = upload(scratch, pa.table({"text": pa.array(ids, pa.string())}), "text string")
    rows = graph.spellings().join(F.broadcast(listed), "text").collect()
    found = {row["text"]: row["id"] for row in rows}
    return {text: found[text] for text in ids if text in found}
