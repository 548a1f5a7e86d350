"""The Python functions. They leave the caller's Spark session as they found it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from pyspark.errors import PySparkRuntimeError
from pyspark.sql import SparkSession

from imax_spark.cluster.progress import Meter
from imax_spark.cluster.session import check_session
from imax_spark.errors import InputError
from imax_spark.graph.graph import Graph
from imax_spark.log import allowing, keeping_warnings
from imax_spark.options import (
    COMPARE,
    ESTIMATE,
    FIT,
    SELECT,
    SPECS,
    Options,
    convert_options,
    refuse,
)
from imax_spark.pipeline.checks import option_problems
from imax_spark.pipeline.comparison import compare
from imax_spark.pipeline.fitting import Fit, fit_and_keep
from imax_spark.pipeline.inputs.loading import load_graph
from imax_spark.pipeline.inputs.preflight import path_problems
from imax_spark.pipeline.outputs import Outputs
from imax_spark.pipeline.results import Comparison, Result
from imax_spark.pipeline.run import Run
from imax_spark.pipeline.seed_list import score_own_seeds, select_and_score
from imax_spark.pipeline.workspace import Workspace

Outcome = TypeVar("Outcome")

_READING = {"work_dir", "allow", *(name for name, spec in SPECS.items() if spec.group == "graph")}
_ASK_FOR_AN_ESTIMATE = {
    "trials", "time_limit", "cascades", "group", "output", "output_table", "reach_output",
}  # fmt: skip


def read_graph(spark: SparkSession, edges: Any = None, **options: Any) -> Graph:
    """Load a graph once, for any number of selections and estimates.

    Parameters
    ----------
    spark : a session that has the GraphFrames jars.
    edges : a path, folder, glob or URI; a prepared graph's folder; a Spark or pandas DataFrame of
        edges; a GraphFrame, a NetworkX graph or a SciPy sparse matrix; or None, with `table=`.
    **options : the jobs' graph options with underscores (`directed`, `src`, `bad_rows`, ...),
        and `work_dir`, which a cluster needs.

    Raises InputError, which names the cause and the fix.

    Examples
    --------
    >>> rows = spark.createDataFrame([("a", "b"), ("a", "c")], "src string, dst string")
    >>> read_graph(spark, rows, directed=True).report.vertices
    3
    """
    given = convert_options({"edges": edges, **options}, SELECT)
    if others := sorted(set(given) - _READING):
        raise InputError(
            f"read_graph has no {others[0]}=. Pass it to select_seeds or estimate_spread."
        )
    if ("edges" in given) == ("table" in given):
        raise InputError("Name the graph with one of edges= and table=.")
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
    algorithm : "degree-decrease" unless given (Adineh and Nouri-Baygi 2019, "High Quality Degree
        Based Heuristics for the Influence Maximization Problem"). "best" finds the best seeds,
        and is the default with `value` or a planning option.
    **options : the select job's options with underscores. A list of ids may be a path, a DataFrame
        or the ids themselves. The spread is estimated only if asked for: by `trials` (None for as
        many as are needed), `time_limit`, `cascades`, `group` or an output.

    Examples
    --------
    >>> rows = spark.createDataFrame([("a", "b"), ("a", "c")], "src string, dst string")
    >>> select_seeds(rows, k=1, directed=True).seeds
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
    >>> rows = spark.createDataFrame([("a", "b"), ("a", "c")], "src string, dst string")
    >>> estimate_spread(rows, ["a"], p=1, directed=True).mean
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
    >>> rows = spark.createDataFrame([("a", "b"), ("a", "c")], "src string, dst string")
    >>> found = compare_algorithms(rows, ["max-degree"], k=1, p=1, seeds={"ours": ["b"]},
    ...                            directed=True)
    >>> found.table[["algorithm", "id", "spread"]].values.tolist()
    [['max-degree', 'a', 3.0], ['ours', 'b', 1.0]]
    """
    return _run(COMPARE, compare, graph, {"algorithms": algorithms, **options})


def fit_probabilities(graph: Any, actions: Any, **options: Any) -> Fit:
    """Learn each pair's chance from a log of who did what and when.

    The method is EM (Saito, Nakano and Kimura 2008), with each pair shrunk towards what its source
    and its target do elsewhere. Pass the result to the other functions in place of the graph.

    Parameters
    ----------
    graph : as for `select_seeds`.
    actions : a path, `table:NAME` or DataFrame with the columns user, item and time.
    **options : the fit job's options with underscores (`user`, `window`, `output`, ...).

    Examples
    --------
    >>> rows = spark.createDataFrame([("a", "b"), ("c", "d")], "src string, dst string")
    >>> log = [(user, item, time) for item in range(20) for time, user in enumerate("cdab")]
    >>> log = spark.createDataFrame(log, "user string, item long, time long")
    >>> fit = fit_probabilities(rows, log.where("user != 'b'"), directed=True)
    >>> select_seeds(fit, k=1).seeds
    ['c']
    """

    def work(run: Run, outputs: Outputs) -> Fit:
        fit = fit_and_keep(run, outputs)
        if not isinstance(graph, Graph | Fit):  # loaded for this call, so nobody else can close it
            fit.graph.on_close = run.loaded.close
        return fit

    return _run(FIT, work, graph, {"actions": actions, **options})


def _run(
    job: str, work: Callable[[Run, Outputs], Outcome], source: Any, given: dict[str, Any]
) -> Outcome:
    source = source.graph if isinstance(source, Fit) else source
    options = Options(**convert_options(given, job))
    if options.dry_run:
        raise InputError("dry_run= is for the jobs: a function must return a result. Leave it out.")
    refuse(option_problems(options, job))
    spark = _session_of(source, options)
    with keeping_warnings(), allowing(options.allow):
        meter = Meter(spark)
        with meter.step("load"):
            refuse(path_problems(spark, options, job, source))
        with (
            _as_graph(spark, source, options, job, meter) as graph,
            Run.on(graph, job, options, meter) as run,
        ):
            return work(run, Outputs.of(spark, options))


def _session_of(source: Any, options: Options) -> SparkSession:
    if isinstance(source, Graph):
        _check_loaded(source, options)
        return source.scratch.spark
    if source is None or isinstance(source, str | os.PathLike):
        raise InputError(
            f"The graph is a {type(source).__name__}. Give what read_graph returns, or a frame, "
            "a graph or a matrix, as the first argument."
        )
    # On a DataFrame, `edges` could be a column.
    spark = getattr(source, "sparkSession", None) or getattr(
        getattr(source, "edges", None), "sparkSession", None
    )
    with suppress(PySparkRuntimeError):
        spark = spark or SparkSession.active()
    if spark is None:
        raise InputError(
            f"No Spark session is running to load this {type(source).__name__} into. "
            "Start one, and pass both to read_graph."
        )
    check_session(spark)
    return spark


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
        return load_graph(workspace, options, job)[0]
    except BaseException:
        workspace.close()
        raise
