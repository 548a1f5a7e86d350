"""The examples of the README and the reference run. The guides' own have tests of their figures."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# 60 stars of 1 to 3 leaves, so that the default k has a choice.
CENTRES = ["ann", "bob", "cy", "di", *(f"user{number}" for number in range(56))]
ROWS = [f"{name},{name}-{leaf}" for n, name in enumerate(CENTRES) for leaf in range(1 + n % 3)]
LISTS = ("mine.txt", "agency.txt", "rumour.txt")
FILES = "|".join(map(re.escape, ("follows.csv", "follows.graph", *LISTS)))
PATHS = rf"(?<![\w/-])({FILES}|(?<=--output )\w+(?![\w.]))"

pytestmark = pytest.mark.slow


@pytest.fixture
def examples(spark, tmp_path):
    """Return a page's blocks in one language, with its files in a folder of the test's own."""
    (tmp_path / "follows.csv").write_text("\n".join(["source,target", *ROWS]))
    for name in LISTS:
        (tmp_path / name).write_text("ann\ncy\n")

    def blocks(page, language):
        found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)
        # Spark keeps the working folder that it was started in.
        return [re.sub(PATHS, rf"{tmp_path}/\1", block) for block in found]

    return blocks


@pytest.mark.parametrize("page", ["README.md", "docs/reference.md"])
def test_the_commands_run(examples, monkeypatch, capsys, page):
    lines = "".join(examples(page, "sh")).replace("\\\n", " ").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if "--edges" in line]
    assert len(commands) >= 3
    for _, job, *words in commands:
        monkeypatch.setattr(sys, "argv", [job, *words])
        runpy.run_path(str(ROOT / job), run_name="__main__")  # which exits only on a failure
        assert re.search("Seconds: |is prepared", capsys.readouterr().out)


def test_the_references_python_runs(spark, examples):
    names = {"spark": spark}
    for block in examples("docs/reference.md", "python"):
        exec(block, names)
    assert len(names["result"].seeds) == 50
    assert not {"ann", "bob"} & set(names["result"].seeds)
