"""The Python functions. They leave a Spark session as they found it, or start a local one."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
from pyspark.sql import SparkSession

from imax_spark.cluster.progress import Meter
from imax_spark.cluster.session import active_or_new_session, check_session
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.keywords import naming_keywords
from imax_spark.log import allowing, keeping_warnings
from imax_spark.options import (
    COMPARE,
    CONTAIN,
    ESTIMATE,
    FIT,
    REVIEW,
    SELECT,
    SPECS,
    Options,
    convert_options,
    refuse,
)
from imax_spark.pipeline.bad_night import refuse_bad_night
from imax_spark.pipeline.checks import option_problems
from imax_spark.pipeline.comparison import compare
from imax_spark.pipeline.containment import Containment, contain
from imax_spark.pipeline.fitting import Fit, fit_and_keep
from imax_spark.pipeline.inputs.loading import load_graph
from imax_spark.pipeline.inputs.preflight import path_problems
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.results import Comparison, Result
from imax_spark.pipeline.review import Review, review
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.seed_list import score_own_seeds, select_and_score
from imax_spark.pipeline.workspace import Workspace

Outcome = TypeVar("Outcome")

_READING = {"work_dir", "allow", *(name for name, spec in SPECS.items() if spec.group == "graph")}
_COLUMNS_OF_VERTICES = ("value", "cost", "group", "show")
_ASK_FOR_AN_ESTIMATE = {
    "trials", "time_limit", "cascades", "group", "output", "output_table", "reach_output",
    "scores_output", "scale", "delay",
}  # fmt: skip


@naming_keywords()
def read_graph(spark: Any = None, edges: Any = None, **options: Any) -> Graph:
    """Load a graph once, for any number of selections and estimates.

    Parameters
    ----------
    spark : a session of your own. Leave it out, as in `read_graph(edges)`, to use the active
        session or to start a local one.
    edges : a path, folder, glob or URI; a prepared graph's folder; a Spark or pandas DataFrame of
        edges; a GraphFrame, a NetworkX graph or a SciPy sparse matrix; or None, with `table=`.
        A NetworkX graph's node attributes serve as the vertex table.
    **options : the jobs' graph options with underscores (`directed`, `src`, `bad_rows`, ...),
        and `work_dir`, which a cluster needs.

    Raises InputError, which names the cause and the fix.

    Examples
    --------
    >>> read_graph(networkx.karate_club_graph()).report.vertices
    34
    """
    if edges is None and not hasattr(type(spark), "createDataFrame"):
        spark, edges = None, spark
    given = convert_options({"edges": edges, **options}, SELECT)
    if others := sorted(set(given) - _READING):
        raise InputError(
            f"read_graph has no {others[0]}=. Pass it to select_seeds or estimate_spread."
        )
    if ("edges" in given) == ("table" in given):
        raise InputError("Name the graph with one of edges= and table=.")
    spark = spark or _session_for(edges)
    check_session(spark)
    refuse(path_problems(spark, Options(**given), SELECT))
    with allowing(given.get("allow")):
        return _load(spark, Options(**given), SELECT)


def select_seeds(
    graph: Any, k: int | None = None, algorithm: str | None = None, **options: Any
) -> Result:
    """Pick the seeds whose word spreads farthest.

    Parameters
    ----------
    graph : from `read_graph` or `fit_probabilities`; or a frame, graph or matrix to load.
    k : how many seeds; 50, or as many as `budget` buys or `target` needs.
    algorithm : "auto" unless given: the better list of "degree-decrease" (Adineh and Nouri-Baygi
        2019, "High Quality Degree Based Heuristics for the Influence Maximization Problem") and
        of "best".
    **options : the select job's options with underscores. A list of ids may be a path, a DataFrame
        or the ids themselves. The spread is estimated only if asked for: by `trials` (None for as
        many as are needed), `time_limit`, `cascades`, `group`, `scale`, `delay` or an output.

    Examples
    --------
    >>> select_seeds(networkx.DiGraph([("a", "b"), ("a", "c")]), k=1).seeds
    ['a']
    """
    if not _ASK_FOR_AN_ESTIMATE & set(options):
        options["trials"] = 0
    return _run(SELECT, select_and_score, graph, {"k": k, "algorithm": algorithm, **options})


def estimate_spread(graph: Any, seeds: Any, **options: Any) -> Result:
    """Estimate by Monte Carlo how many vertices the seeds reach, themselves included.

    Parameters
    ----------
    graph : as for `select_seeds`.
    seeds : ids in order, or a file or DataFrame of them.
    **options : the estimate job's options with underscores.

    Examples
    --------
    >>> estimate_spread(networkx.DiGraph([("a", "b"), ("a", "c")]), ["a"], p=1).mean
    3.0
    """
    return _run(ESTIMATE, score_own_seeds, graph, {"seeds": seeds, **options})


def compare_algorithms(
    graph: Any, algorithms: Sequence[str] | None = None, **options: Any
) -> Comparison:
    """Run several algorithms, and score their seeds and your own lists on the same cascades.

    Parameters
    ----------
    graph : as for `select_seeds`.
    algorithms : their names; the five heuristics and "best" unless given.
    **options : the compare job's options with underscores. `p` may be a list, and `seeds` is a
        dict of your own lists by name.

    Examples
    --------
    >>> network = networkx.DiGraph([("a", "b"), ("a", "c")])
    >>> found = compare_algorithms(network, ["max-degree"], k=1, p=1, seeds={"ours": ["b"]})
    >>> found.table[["algorithm", "id", "spread"]].values.tolist()
    [['max-degree', 'a', 3.0], ['ours', 'b', 1.0]]
    """
    return _run(COMPARE, compare, graph, {"algorithms": algorithms, **options})


def contain_spread(
    graph: Any, sources: Any = None, k: int | None = None, **options: Any
) -> Containment:
    """Pick the people to block, so that cascades from the sources spread least.

    The method is greedy on dominator trees (Xie et al. 2023), also started from a small cut.

    Parameters
    ----------
    graph : as for `select_seeds`.
    sources : ids, or a file or DataFrame of them. Or leave it out, and give `random_sources`.
    k : the most people to block; 50, or as many as `budget` buys.
    **options : the contain job's options with underscores. `blocked` is your own list, to score.

    Examples
    --------
    >>> network = networkx.DiGraph([("s", "a"), ("a", "b"), ("s", "c")])
    >>> found = contain_spread(network, ["s"], k=1, p=1)
    >>> found.blocked, found.unblocked, found.mean
    (['a'], 4.0, 2.0)
    """
    return _run(CONTAIN, contain, graph, {"sources": sources, "k": k, **options})


def fit_probabilities(graph: Any, actions: Any, **options: Any) -> Fit:
    """Learn each pair's chance from a log of who did what and when.

    The method is EM with delays (Saito et al. 2009), each pair shrunk towards what its source
    and its target do elsewhere. Pass the result to the other functions in place of the graph.

    Parameters
    ----------
    graph : as for `select_seeds`.
    actions : a path, `table:NAME` or DataFrame with the columns user, item and time.
    **options : the fit job's options with underscores (`user`, `window`, `output`, ...).

    Examples
    --------
    >>> rows = spark.createDataFrame([("a", "b"), ("c", "d")], "src string, dst string")
    >>> log = [(user, n, 10 * n + time) for n in range(40) for time, user in enumerate("cdab")]
    >>> log = spark.createDataFrame(log, "user string, item long, time long")
    >>> fit = fit_probabilities(rows, log.where("user != 'b'"), directed=True)
    >>> select_seeds(fit, k=1).seeds
    ['c']
    """

    def work(run: Run, outputs: Outputs) -> Fit:
        fit = fit_and_keep(run, outputs)
        fit.graph.node_attributes = run.loaded.node_attributes
        if not isinstance(graph, Graph | Fit):  # loaded for this call, so nobody else can close it
            fit.graph.on_close = run.loaded.close
        return fit

    return _run(FIT, work, graph, {"actions": actions, **options})


def review_campaign(graph: Any, seeds: Any, outcome: Any, **options: Any) -> Review:
    """Set what a campaign reached beside what was predicted, and credit each seed.

    Each action is shared among the neighbours who acted earlier, and so passes back to the seeds
    (Goyal, Bonchi and Lakshmanan 2011). Credit is a share under the model, not proof of cause.

    Parameters
    ----------
    graph : as for `select_seeds`.
    seeds : ids, a file or DataFrame of them, or a plan's folder.
    outcome : a path, `table:NAME` or DataFrame with the columns user and time.
    **options : the review job's options with underscores (`p`, `deadline`, `output`, ...).

    Examples
    --------
    >>> rows = spark.createDataFrame([("a", "b"), ("c", "d")], "src string, dst string")
    >>> acted = spark.createDataFrame([("a", 1), ("b", 2), ("d", 3)], "user string, time long")
    >>> found = review_campaign(rows, ["a"], acted, directed=True, p=0.5)
    >>> found.actual, found.unexplained, found.table["credit"].tolist()
    (2.0, 1.0, [1.0])
    """
    return _run(REVIEW, review, graph, {"seeds": seeds, "outcome": outcome, **options})


@naming_keywords()
def _run(
    job: str, work: Callable[[Run, Outputs], Outcome], source: Any, given: dict[str, Any]
) -> Outcome:
    source = source.graph if isinstance(source, Fit) else source
    options = _with_node_attributes(Options(**convert_options(given, job)), source)
    if options.dry_run:
        raise InputError("dry_run= is for the jobs: a function must return a result. Leave it out.")
    refuse(option_problems(options, job))
    if isinstance(source, Graph):
        _check_loaded(source, options)
    elif source is None or isinstance(source, str | os.PathLike):
        raise InputError(
            f"The graph is a {type(source).__name__}. Give what read_graph returns, or a frame, "
            "a graph or a matrix, as the first argument."
        )
    spark = source.scratch.spark if isinstance(source, Graph) else _session_for(source)
    check_session(spark)
    with keeping_warnings(), allowing(options.allow):
        meter = Meter(spark)
        with meter.step("load"):
            refuse(path_problems(spark, options, job, source))
        with (
            _as_graph(spark, source, options, job, meter) as graph,
            Run.on(graph, job, options, meter) as run,
        ):
            outputs = Outputs.of(spark, options)
            refuse_bad_night(run, job, outputs)
            return work(run, outputs)


def _session_for(edges: Any) -> SparkSession:
    # A GraphFrame holds its DataFrame in `edges`, which on a DataFrame could be a column.
    frame = edges if hasattr(type(edges), "sparkSession") else getattr(edges, "edges", edges)
    return frame.sparkSession if hasattr(type(frame), "sparkSession") else active_or_new_session()


def _node_attributes(source: Any) -> pd.DataFrame | None:
    if isinstance(source, Graph):
        return source.node_attributes
    if not hasattr(source, "is_multigraph") or not any(source.nodes.values()):
        return None
    return pd.DataFrame(list(source.nodes.values()), [*map(str, source)], dtype=object)


def _with_node_attributes(options: Options, source: Any) -> Options:
    """They are the vertex table only where a column is asked for, since reading one takes time."""
    is_wanted = any(map(options.asks_for, _COLUMNS_OF_VERTICES)) or isinstance(options.accept, str)
    if options.vertices is not None or not is_wanted or (nodes := _node_attributes(source)) is None:
        return options
    id_name = options.id or "id"
    nodes = nodes.rename(columns={id_name: f"vertex_{id_name}"})
    return replace(options, vertices=nodes.reset_index(names=id_name))


@contextmanager
def _as_graph(
    spark: SparkSession, source: Any, options: Options, job: str, meter: Meter
) -> Iterator[Graph]:
    if isinstance(source, Graph):
        yield source
        return
    with meter.step("load"):
        graph = _load(spark, replace(options, edges=source), job)
    with ExitStack() as closing:
        closing.callback(graph.close)
        yield graph
        if job == FIT:  # whose result needs the graph, and closes it
            closing.pop_all()


def _check_loaded(graph: Graph, options: Options) -> None:
    graph.check_open()
    reading = {*options.only_for_reading_edges(), *({"edges", "work_dir"} & set(options.given()))}
    if options.directed == graph.report.directed:
        reading.remove("directed")
    if reading:
        raise InputError(
            f"The graph is already loaded. Pass {min(reading)}= to read_graph instead."
        )


def _load(spark: SparkSession, options: Options, job: str) -> Graph:
    workspace = Workspace(spark, options)
    try:
        graph = load_graph(workspace, options, job)[0]
    except BaseException:
        workspace.close()
        raise
    edges = options.edges
    graph.node_attributes, graph.on_save = _node_attributes(edges), naming_keywords()(graph.on_save)
    graph.facts["from_memory"] = isinstance(edges, pd.DataFrame) or any(
        hasattr(type(edges), method) for method in ("is_multigraph", "tocoo")
    )
    return graph
