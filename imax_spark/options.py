"""Every option, defined once for flags, configs and Python keywords."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from typing import Any, TypeVar

from imax_spark import option_values as values
from imax_spark.diffusion.models import DEFAULT_MODEL, MODELS
from imax_spark.errors import InputError, flag
from imax_spark.log import STOPS
from imax_spark.read.people.problems import in_one_message
from imax_spark.read.read_options import TABLE_PREFIX, ReadOptions
from imax_spark.redaction import remember_secrets

JOBS = "select", "estimate", "compare", "prepare", "fit", "review", "contain"
SELECT, ESTIMATE, COMPARE, PREPARE, FIT, REVIEW, CONTAIN = JOBS
_SEEDING = (SELECT, ESTIMATE, COMPARE)
_SPREADING = (*_SEEDING, REVIEW, CONTAIN)
_FITTING = (*_SPREADING, FIT)
_PICKING = (SELECT, COMPARE)
_ONE_LIST = (SELECT, ESTIMATE)
_MOST_TRIALS = 2**31 - 1
# The groups in the order of --help. Each has the jobs that its options apply to, unless they say.
GROUPS = {
    "graph": JOBS,
    "model": _SPREADING,
    "selection": _PICKING,
    "campaign": (*_SEEDING, CONTAIN),
    "plan": _SEEDING,
    "containment": (CONTAIN,),
    "fitting": _FITTING,
    "estimate": _SPREADING,
    "nightly": _ONE_LIST,
    "run": JOBS,
}
ID_LISTS = ("exclude", "candidates", "reached", "include", "finished")
SIDE_INPUTS = (*ID_LISTS, "vertices", "actions", "outcome")
OWN_LISTS = ("seeds", "sources", "blocked")  # in which every id must be a vertex

Part = TypeVar("Part")


@dataclass(frozen=True)
class Spec:
    group: str
    convert: values.Converter
    metavar: str | None  # None for a flag that takes no value
    help: str
    jobs: tuple[str, ...]


def _option(
    group: str,
    convert: values.Converter,
    metavar: str | None,
    help: str,
    jobs: tuple[str, ...] = (),
) -> Any:
    spec = Spec(group, convert, metavar, help, jobs or GROUPS[group])
    return field(default=None, metadata={"spec": spec})


def _choice(group: str, choices: str, *rest: Any) -> Any:
    return _option(group, values.one_of(*choices.split("|")), choices, *rest)


def _switch(group: str, *rest: Any) -> Any:
    return _option(group, values.yes_or_no, None, *rest)


def _column(group: str, *rest: Any) -> Any:
    return _option(group, values.column, "COL", *rest)


# ruff: noqa: RUF009 (each call below returns a `field`)
# fmt: off
@dataclass(frozen=True)
class Options:
    """None means that the user did not give the option."""

    edges: Any = _option(
        "graph", values.source, "PATH", "a file, folder, glob or URI of edges, or a prepared graph")
    table: str | None = _option("graph", values.text, "NAME", "a catalog table of edges")
    where: str | None = _option("graph", values.text, "SQL", "keep only the rows that meet this")
    format: str | None = _option("graph", values.text, "NAME", "the file format (detected)")
    src: str | int | None = _column("graph", "the column of those who influence")
    dst: str | int | None = _column("graph", "the column of those who are influenced")
    directed: bool | None = _switch("graph", "influence flows from source to target")
    undirected: bool | None = _switch("graph", "influence flows both ways")
    reverse: bool | None = _switch("graph", "influence flows from target to source")
    mirrored: bool | None = _option(
        "graph", values.yes_or_no, "yes|no", "whether each edge is listed both ways (detected)")
    header: bool | None = _option(
        "graph", values.yes_or_no, "yes|no", "whether the first row is no edge (detected)")
    delimiter: str | None = _option("graph", values.text, "CHAR", "between fields (detected)")
    encoding: dict[str, str] | None = _option(
        "graph", values.encodings("edges", *SIDE_INPUTS, *OWN_LISTS), "[INPUT=]NAME",
        "of the edges, or of another input as in exclude=cp1250; repeatable (UTF-8)")
    duplicates: str | None = _choice("graph", "keep|merge", "parallel edges (keep)")
    count: str | int | None = _column("graph", "a row stands for this many")
    probability: str | int | None = _column(
        "graph", "each row's own chance or weight", (*_SPREADING, PREPARE))
    bad_rows: str | None = _choice("graph", "fail|skip", "rows that cannot be read (fail)")
    max_bad_share: float | None = _option(
        "graph", values.share, "SHARE", "the most that may be skipped (0.05)")

    model: str | None = _option(
        "model", lambda name: values.one_of(*MODELS)(name), "|".join(MODELS),
        f"the diffusion model ({DEFAULT_MODEL})")
    p: tuple[float, ...] | None = _option(
        "model", values.several(values.share), "P", "each row's chance under ic (0.01)")
    max_steps: int | None = _option(
        "model", values.whole(0), "T", "count only those reached within T steps",
        (*_SEEDING, REVIEW))
    scale: tuple[float, ...] | None = _option(
        "model", values.several(values.positive), "X,Y,Z",
        "multiply every chance by X; with several, select picks one list for all", _ONE_LIST)
    delay: float | None = _option(
        "model", values.duration, "DURATION",
        "the median time that word takes to pass one edge, such as 2d (as fitted)",
        (*_SEEDING, REVIEW))
    deadline: float | None = _option(
        "model", values.duration, "DURATION", "count only those reached by then, such as 30d",
        (*_SEEDING, REVIEW))

    k: int | None = _option(
        "selection", values.whole(1), "K",
        "how many people to pick (50); with a budget or target, the most",
        (*_PICKING, CONTAIN))
    algorithm: str | None = _option(
        "selection", values.text, "NAME",
        "how to pick them (auto: the better of degree-decrease and best)", (SELECT,))
    algorithms: tuple[str, ...] | None = _option(
        "selection", values.several(values.text), "A,B,C",
        "what to compare (the five heuristics and best)", (COMPARE,))
    reference: str | None = _option(
        "selection", values.text, "NAME", "what the others are measured against", (COMPARE,))
    seeds: Any = _option(
        "selection", values.source, "FILE", "your own seeds; to compare, NAME=FILE, repeatable",
        (ESTIMATE, COMPARE, REVIEW))
    hops: int | None = _option(
        "selection", values.whole(0), "H", "neighbors-remove's radius (12 sqrt(p))")
    alpha: float | None = _option(
        "selection", values.not_negative, "A", "degree-decrease's drop at a seed (50)")
    beta: float | None = _option(
        "selection", values.not_negative, "B", "each hop scales the drop by B*p (10)")
    cutoff: float | None = _option(
        "selection", values.not_negative, "C", "the smallest drop that counts (0.1)")
    epsilon: float | None = _option(
        "selection", values.number("a number between 0 and 1", lambda value: 1e-6 <= value < 1),
        "E", "the slack in the guarantee of tim, imm and opim (0.1)")
    samples: int | None = _option(
        "selection", values.whole(1, 2**24), "N",
        "cascades to pick on: for greedy and celf (1000), or to contain (by their size)",
        (*_PICKING, CONTAIN))
    certify: bool | None = _switch(
        "selection", "prove how near the seeds come to the best possible", _ONE_LIST)

    exclude: Any = _option("campaign", values.source, "FILE", "ids that may not be picked")
    candidates: Any = _option("campaign", values.source, "FILE", "the only ids to pick from")
    reached: Any = _option(
        "campaign", values.source, "FILE", "ids that are active from the start", _SEEDING)
    vertices: Any = _option(
        "campaign", values.source, "PATH", "a table with a row for each vertex", _SPREADING)
    id: str | int | None = _column(
        "campaign", "the column of ids, there and in lists (id)", _SPREADING)
    value: str | int | None = _column("campaign", "its column of what reaching each is worth")
    cost: str | int | None = _column(
        "campaign", "its column of what picking each costs", _SPREADING)
    default_value: float | None = _option(
        "campaign", values.not_negative, "X", "the value of those who have none there")
    default_cost: Decimal | str | None = _option(
        "campaign", values.money_or("exclude"), "AMOUNT|exclude",
        "the cost of those who have none there, or rule them out", _SPREADING)
    budget: Decimal | None = _option("campaign", values.money, "AMOUNT", "the most to spend")
    reach_output: str | None = _option(
        "campaign", values.text, "DIR", "write each vertex's chance of being reached", _ONE_LIST)

    beyond_seeds: bool | None = _switch("plan", "count only the people whom the seeds bring in")
    target: float | None = _option(
        "plan", values.positive, "N",
        "the fewest seeds, or with --cost the cheapest, that reach N; to estimate, the chance of N",
        _ONE_LIST)
    include: Any = _option(
        "plan", values.source, "FILE", "ids that are seeds whatever they add", _PICKING)
    finished: Any = _option("plan", values.source, "FILE", "ids that an ended wave reached")
    group: str | int | None = _column(
        "plan", "break the reach down by this column of --vertices", (*_ONE_LIST, REVIEW))
    group_target: float | None = _option(
        "plan", values.positive, "N", "reach N in every group", (SELECT,))
    accept: str | float | None = _option(
        "plan", values.column_or_share, "COL|CHANCE",
        "the chance that an invited person says yes: a column of --vertices, or one for all")

    sources: Any = _option("containment", values.source, "FILE", "ids from which it spreads")
    random_sources: int | None = _option(
        "containment", values.whole(1), "N", "it spreads from N people drawn at random")
    blocked: Any = _option(
        "containment", values.source, "FILE", "your own list of people to block, to be scored")

    actions: Any = _option(
        "fitting", values.source, "PATH", "a log of who did what and when, to fit the chances to")
    actions_where: str | None = _option(
        "fitting", values.text, "SQL", "keep only its rows that meet this")
    outcome: Any = _option(
        "fitting", values.source, "PATH", "who acted in the campaign, and when", (REVIEW,))
    user: str | int | None = _column("fitting", "its column of who acted (user)")
    item: str | int | None = _column("fitting", "its column of what they acted on (item)")
    time: str | int | None = _column("fitting", "its column of when (time)")
    window: float | None = _option(
        "fitting", values.duration, "DURATION", "how long influence lasts, such as 7d (no end)")
    date_order: str | None = _choice(
        "fitting", "day-first|month-first", "how to read 03/04/2024, if the log does not show it")

    trials: int | None = _option(
        "estimate", values.whole(0, _MOST_TRIALS), "N",
        "cascades to run; 0 skips the estimate (enough for a 0.5 percent margin)")
    time_limit: float | None = _option(
        "estimate", values.positive, "SECONDS", "for the estimate; to compare, for each algorithm")

    previous: str | None = _option(
        "nightly", values.text, "DIR|table:NAME",
        "an earlier result, whose seeds stay unless change pays", (SELECT,))
    min_gain: float | None = _option(
        "nightly", values.share, "SHARE",
        "how far the list may trail a fresh one before seeds are swapped (0.005)", (SELECT,))
    max_change: float | None = _option(
        "nightly", values.share, "SHARE",
        "stop if the input or the spread has shrunk by more since the last result (0.2)", JOBS)
    label: dict[str, str] | None = _option(
        "nightly", values.labels, "NAME=VALUE",
        "a column for --output-table, where a run replaces one with the same labels; repeatable")
    scores_output: str | None = _option(
        "nightly", values.text, "DIR|table:NAME",
        "write each vertex's own spread, and what it would add to the list")

    random_seed: int | None = _option(
        "run", values.whole(0), "N", "fixes every draw (0)", _FITTING)
    engine: str | None = _choice(
        "run", "dataframe|memory", "where the five heuristics run (dataframe)", _PICKING)
    cascades: str | None = _choice(
        "run", "auto|broadcast|shards|dataframe", "where samples are drawn (auto)", _SPREADING)
    memory_limit: int | None = _option(
        "run", values.byte_size, "SIZE", "for the driver's arrays, beside the JVM (what is free)",
        _SPREADING)
    output: str | None = _option("run", values.text, "DIR", "write the result here")
    show: tuple[str, ...] | None = _option(
        "run", values.several(values.text), "COLS", "more columns of --vertices for report.html",
        _ONE_LIST)
    overwrite: bool | None = _switch("run", "replace an earlier result")
    output_table: str | None = _option(
        "run", values.text, "NAME", "append the seeds to this catalog table", _ONE_LIST)
    work_dir: str | None = _option(
        "run", values.text, "DIR",
        "shared scratch space, from which a killed run resumes; table:SCHEMA keeps it in tables")
    allow: tuple[str, ...] | None = _option(
        "run", values.several(values.one_of(*STOPS)), "CODE,CODE",
        "go on in spite of a stop with this code")
    dry_run: bool | None = _switch("run", "check everything, say what would run, and write nothing")
    # fmt: on

    @property
    def seed(self) -> int:
        return self.random_seed or 0

    @property
    def scales(self) -> tuple[float, ...]:
        return self.scale or (1.0,)

    @property
    def has_target(self) -> bool:
        return self.target is not None or self.group_target is not None

    @property
    def k_is_open(self) -> bool:
        """Whether a budget or a target settles the number of seeds, so that --k has no default."""
        return self.budget is not None or self.has_target

    @property
    def scores_table(self) -> str | None:
        is_table = (self.scores_output or "").startswith(TABLE_PREFIX)
        return str(self.scores_output).removeprefix(TABLE_PREFIX) if is_table else None

    @property
    def folders(self) -> dict[str, str]:
        """The folders to write, by option."""
        names = ["output", "reach_output"] + ["scores_output"] * (self.scores_table is None)
        return {name: getattr(self, name) for name in names if self.asks_for(name)}

    def assumes_p(self, job: str) -> bool:
        """Whether nothing here says where the chances come from, though the job needs some."""
        return job in _SPREADING and self.p is self.model is self.actions is None

    def asks_for(self, name: str) -> bool:
        """A config's `beyond_seeds = false` asks for nothing, whereas `hops = 0` does."""
        value = getattr(self, name)
        return value is not None and value is not False

    def only_for_reading_edges(self) -> list[str]:
        """Return the given options that mean nothing once the graph is loaded."""
        shared = {"edges", *["encoding"] * ("edges" not in (self.encoding or ()))}
        if any(map(self.asks_for, ("vertices", "actions", "outcome"))):
            shared |= {"bad_rows", "max_bad_share"}
        return [n for n in self.given() if SPECS[n].group == "graph" and n not in shared]

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def part(self, kind: type[Part]) -> Part:
        """Return the dataclass `kind`, filled with the given options that it has fields for."""
        given = self.given()
        names = given.keys() & {option.name for option in fields(kind)}  # type: ignore[arg-type]
        return kind(**{name: given[name] for name in names})

    def for_reading(self) -> ReadOptions:
        return replace(self.part(ReadOptions), encoding=(self.encoding or {}).get("edges"))


SPECS: dict[str, Spec] = {option.name: option.metadata["spec"] for option in fields(Options)}


def convert_options(given: Mapping[str, Any], job: str) -> dict[str, Any]:
    """Check each option by itself. `undirected` comes back as `directed`."""
    _remember_secrets(given, job)
    converted, problems = {}, []
    for name, value in given.items():
        if name not in SPECS:
            close = difflib.get_close_matches(name, SPECS, 1)
            hint = f"Did you mean {close[0]!r}?" if close else "See --help for those there are."
            problems.append(f"There is no option {name!r}. {hint}")
        elif value is not None and job not in SPECS[name].jobs:
            *others, last = SPECS[name].jobs
            jobs = f"{', '.join(others)} and {last}" if others else last
            problems.append(f"{flag(name)} applies to {jobs}, not to {job}. Leave it out.")
        elif value is not None:
            try:
                converted[name] = SPECS[name].convert(value)
            except ValueError as wanted:
                problems.append(f"{flag(name)} is {value!r}. Give {wanted}.")
    if "undirected" in converted:
        directed = not converted.pop("undirected")
        if converted.setdefault("directed", directed) != directed:
            problems.append("--directed and --undirected contradict each other. Give one.")
    refuse(problems)
    return converted


def refuse(problems: Iterable[str]) -> None:
    """Raise one InputError for all the problems, if there are any, so that one try shows all."""
    if distinct := list(dict.fromkeys(problems)):
        indent = "\n  " if distinct[1:] else "\n"  # for a problem that is a list itself
        raise InputError(in_one_message([text.replace("\n", indent) for text in distinct]))


def _remember_secrets(given: Mapping[str, Any], job: str) -> None:
    """Note the passwords in paths, before any message can show one. Ids are data, not paths."""
    own_lists = given.get("seeds") if job == COMPARE else ()
    paths = list(own_lists.values()) if isinstance(own_lists, dict) else own_lists
    for value in (*given.values(), *(paths if isinstance(paths, list | tuple) else ())):
        if isinstance(value, str | os.PathLike):
            remember_secrets(os.fspath(value))
