import re
import subprocess

import pandas as pd
import pytest

from tests.operation.conftest import ROOT, outside_environment


@pytest.mark.slow
def test_the_campaign_in_the_docs_runs_as_printed(tmp_path):
    [commands] = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/campaigns.md").read_text(), re.S)
    for folder in ("scripts", "jobs", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=outside_environment(), check=True)

    seeds = pd.read_csv(tmp_path / "out/campaign/seeds.csv")
    assert seeds[["id", "total_cost", "segment"]].values.tolist() == [
        ["user02", 150, "creator"],
        ["user13", 280, "creator"],
    ]
    by_hand = (1 + 0.1 + 0.75 + 0.5 + 0.3) + (1 + 0.5 + 0.55 + 0.3)
    assert seeds.spread.iloc[-1] == pytest.approx(by_hand, rel=0.01)
    assert pd.read_parquet(tmp_path / "out/reach").probability.sum() == pytest.approx(
        by_hand, rel=0.01
    )
