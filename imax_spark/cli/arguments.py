"""From a command line and a config file to checked options."""

from __future__ import annotations

import argparse
import difflib
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from imax_spark.errors import HelpShown, InputError, flag
from imax_spark.options import COMPARE, GROUPS, SELECT, SPECS, Options, convert_options, refuse
from imax_spark.pipeline.checks import option_problems
from imax_spark.read.formats.text.encoding import decode_text
from imax_spark.redaction import remember_secrets
from imax_spark.selection.registry import ALGORITHMS

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_AMOUNTS = ("budget", "default_cost", "default-cost")
# Spellings of --format that stored configs may hold.
_FORMAT_ALIASES = {
    "text": "edgelist", "txt": "edgelist", "edges": "edgelist", "networkx": "edgelist",
    "gephi": "csv", "matrixmarket": "mtx", "jsonlines": "jsonl", "ndjson": "jsonl",
    "excel": "xlsx", "net": "pajek",
}  # fmt: skip


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See --help.")

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        raise HelpShown


def parse_options(job: str, description: str, argv: Sequence[str] | None) -> Options:
    for word in sys.argv[1:] if argv is None else argv:  # before a message can repeat one
        remember_secrets(word)
    arguments, unknown = _parser(job, description).parse_known_args(argv)
    if unknown:
        close = difflib.get_close_matches(unknown[0].partition("=")[0], map(flag, SPECS), 1)
        hint = f"Did you mean {close[0]}?" if close else "See --help."
        raise InputError(f"There is no option {unknown[0]!r}. {hint}")

    flags = {}
    for name, given in vars(arguments).items():
        if given and (name in ("encoding", "label") or (name == "seeds" and job == COMPARE)):
            flags[name] = given
        elif given and name == "allow":
            flags[name] = ",".join(given)
        elif given and len(given) > 1:  # the last would win, and an --exclude list be lost
            raise InputError(f"{flag(name)} is given {len(given)} times. Give it once.")
        elif given:
            flags[name] = given[0]
    config = flags.pop("config", None)
    flags = convert_options(flags, job)
    settings = {} if config is None else _read_config(config, job)
    if {"edges", "table"} & set(flags):
        settings = {
            name: value for name, value in settings.items() if name not in ("edges", "table")
        }

    for name in {"encoding", "label"} & settings.keys() & flags.keys():  # each flag wins by itself
        flags[name] = (settings[name] or {}) | flags[name]
    options = Options(**{**settings, **flags})
    _check_graph_is_named(options, job, config is not None)
    if not options.dry_run:  # which lists these together with the faults of the inputs
        refuse(option_problems(options, job))
    return options


def _parser(job: str, description: str) -> _Parser:
    parser = _Parser(
        prog=f"imax-spark {job}",
        usage="%(prog)s --edges PATH [options]",
        description=description,
        epilog=f"Algorithms: {', '.join(ALGORITHMS)}." if job in (SELECT, COMPARE) else None,
        allow_abbrev=False,
    )
    groups = {name: parser.add_argument_group(name) for name in GROUPS}
    for name, spec in SPECS.items():
        form: dict[str, Any] = {"action": "append", "metavar": spec.metavar}
        if spec.metavar is None:
            form = {"action": "append_const", "const": True}
        # Another job's option is parsed too, so that the refusal can say where it belongs.
        text = spec.help if job in spec.jobs else argparse.SUPPRESS
        groups[spec.group].add_argument(flag(name), help=text, **form)
    groups["run"].add_argument(
        "--config", action="append", metavar="FILE.toml", help="the same options; flags win"
    )
    return parser


def _read_config(path: str, job: str) -> dict[str, Any]:
    try:
        text = decode_text(Path(path).read_bytes(), path, option="--config")
        entries = tomllib.loads(text)
    except OSError as error:
        raise InputError(
            f"Cannot read --config {path!r}: {error.strerror}. Name a local file."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not TOML: {error}. Write lines such as edges = "a.csv".'
        ) from None
    # As a float, a budget of 10.000 would be ten without a word.
    as_written = tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    entries |= {key: as_written[key] for key in _AMOUNTS if key in entries}
    if isinstance(entries.get("format"), str):
        format = re.sub("[-_. ]", "", entries["format"].lower())
        entries["format"] = _FORMAT_ALIASES.get(format, format)
    settings = {key.replace("-", "_"): value for key, value in entries.items()}
    try:
        if len(settings) < len(entries):
            raise InputError("An option is set twice, with - and with _. Keep one.")
        return convert_options(settings, job)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _check_graph_is_named(options: Options, job: str, has_config: bool) -> None:
    """A scheduled run that has lost its input must not put the example's result in its place."""
    if options.edges is not None and options.table is not None:
        raise InputError("--edges and --table both name the graph. Give one.")
    if options.edges is not None or options.table is not None:
        return
    about_a_real_graph = [name for name in options.given() if SPECS[name].group == "graph"]
    is_scheduled = has_config or options.overwrite or options.output_table
    if job not in (SELECT, COMPARE) or is_scheduled or about_a_real_graph:
        raise InputError("No graph is named. Give --edges PATH or --table NAME.")
