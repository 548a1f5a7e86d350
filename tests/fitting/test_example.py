import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_the_example_in_the_docs_runs_as_printed(spark, tmp_path, monkeypatch):
    [commands] = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/fitting.md").read_text(), re.S)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    for command in commands.replace("\\\n", " ").splitlines():
        _, job, *words = shlex.split(command)
        # Spark keeps the working folder that it was started in.
        words = [str(tmp_path / word) if "/" in word else word for word in words]
        monkeypatch.setattr(sys, "argv", [job, *words])
        runpy.run_path(str(ROOT / job), run_name="__main__")

    assert json.loads((tmp_path / "out/fit/run.json").read_text())["warnings"] == []
    chances = pd.read_parquet(tmp_path / "out/fit/edges.parquet").groupby("src").probability.mean()
    assert chances["user01"] < 0.15 < 0.45 < chances["user02"]  # simulated with 0.04 and 0.55
    seeds = pd.read_csv(tmp_path / "out/campaign/seeds.csv")
    assert set(seeds["id"]) == {"user02", "user13"}
    assert seeds["total_cost"].iloc[-1] == 280

    record = json.loads((tmp_path / "out/review/run.json").read_text())
    assert (record["review"]["actual"], record["review"]["acted"]) == (pytest.approx(8, abs=0.1), 9)
    assert record["warnings"] == []
    assert "within the predicted" in (tmp_path / "out/review/report.html").read_text()
    credits = pd.read_csv(tmp_path / "out/review/seeds.csv").set_index("id")
    assert credits.loc["user02", "cost_per_person"] == pytest.approx(37.5, abs=0.5)
