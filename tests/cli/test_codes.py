"""The codes of stops and warnings are a promise, so the manual lists them all."""

import re
from pathlib import Path

from imax_spark.log import STOPS

ROOT = Path(__file__).parents[2]
SOURCE = "".join(path.read_text() for path in (ROOT / "imax_spark").rglob("*.py"))


def test_allow_takes_the_code_of_every_stop():
    assert set(re.findall(r'\bstop\(\s*"(\w+)"', SOURCE)) <= set(STOPS)


def test_the_manual_lists_every_code():
    stops, warnings = (
        set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", part, re.MULTILINE))))
        for part in (ROOT / "docs" / "warnings.md").read_text().split("## Warnings")
    )
    assert stops == set(STOPS)
    assert set(re.findall(r'\b(?:warn|Caveat)\(\s*"(\w+)"', SOURCE)) <= stops | warnings
