"""The `imax-spark` command: the jobs from an installed package, with no checkout."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Sequence
from importlib import import_module

from imax_spark import __version__
from imax_spark.redaction import for_terminal, without_likely_secrets

_COMMANDS = {
    "select": "pick seeds and estimate their spread",
    "estimate": "score seeds that you have",
    "compare": "run several algorithms over k and p, with a report",
    "contain": "pick whom to block, so that a rumour or an infection spreads least",
    "prepare": "load a graph once, and store it for later runs",
    "fit": "learn each edge's probability from a log of actions",
    "review": "set a campaign's outcome beside its plan, and credit each seed",
}
_SPARK_OPTIONS = {
    "--master": ("URL", "where Spark runs (local[*])"),
    "--driver-memory": ("SIZE", "the driver's heap (2g)"),
    "--executor-memory": ("SIZE", "each executor's heap"),
    "--conf": ("KEY=VALUE", "any Spark setting; repeatable"),
    "--properties-file": ("FILE", "Spark settings in place of the defaults"),
    "--packages": ("LIST", "Maven coordinates of more jars, such as a connector's"),
    "--jars": ("LIST", "paths of more jars"),
    "--archives": ("LIST", "archives to unpack on each executor"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the job that `argv` names, and return its exit status."""
    parser = _parser()
    try:
        spark_options, rest = parser.parse_known_args(argv)
        if rest[:1] in (["-h"], ["--help"]):
            parser.print_help()
            return 0
        if rest[:1] == ["--version"]:
            print(f"imax-spark {__version__}")
            return 0
        if not rest or rest[0] not in _COMMANDS:
            found = f", not {for_terminal(without_likely_secrets(rest[0]))}" if rest else ""
            parser.error(f"start with one of {', '.join(_COMMANDS)}{found}")
    except SystemExit:  # argparse has printed the fault
        return 2

    _pass_to_spark(vars(spark_options))
    return int(import_module(f"imax_spark.cli.{rest[0]}").main(rest[1:]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="imax-spark",
        usage="%(prog)s [Spark options] COMMAND [options]",
        description="Influence maximization on Apache Spark.\n\ncommands:\n"
        + "\n".join(f"  {name:10}{purpose}" for name, purpose in _COMMANDS.items()),
        epilog="`imax-spark COMMAND --help` lists a command's options; --version prints ours.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,  # --help after a command is that command's
        allow_abbrev=False,
    )
    group = parser.add_argument_group("Spark options, as for spark-submit")
    for option, (metavar, purpose) in _SPARK_OPTIONS.items():
        group.add_argument(option, dest=option, action="append", metavar=metavar, help=purpose)
    return parser


def _pass_to_spark(options: dict[str, list[str] | None]) -> None:
    """Leave `options` where PySpark looks when the job starts its JVM."""
    given = [word for name, values in options.items() for v in values or [] for word in (name, v)]
    if given:
        earlier = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
        words = [word for word in earlier if word != "pyspark-shell"]
        os.environ["PYSPARK_SUBMIT_ARGS"] = shlex.join([*words, *given, "pyspark-shell"])
