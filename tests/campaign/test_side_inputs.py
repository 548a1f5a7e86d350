"""Every folder of ../shared/side-inputs gives what its INDEX.tsv says."""

import csv
import json
import shlex

import pandas as pd
import pytest

from imax_spark.cli import fit, select
from tests.conftest import SHARED

FOLDER = SHARED / "side-inputs"
JOBS = {"select_seeds": select.main, "fit_probabilities": fit.main}


def cases():
    if not FOLDER.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip("../shared has no side-inputs"))]
    lines = (FOLDER / "INDEX.tsv").read_text(encoding="utf-8").splitlines()
    return [pytest.param(case, id=case["folder"]) for case in csv.DictReader(lines, delimiter="\t")]


@pytest.mark.slow
@pytest.mark.parametrize("case", cases())
def test_a_folder_is_read_or_refused_by_name(spark, case, tmp_path, capsys, on_the_driver):
    folder = FOLDER / case["folder"]
    words = shlex.split(case["options"])
    options = [str(folder / word) if (folder / word).exists() else word for word in words]
    status = JOBS[case["job"]]([*options, "--output", str(tmp_path / "out")])
    said = "".join(capsys.readouterr()).replace(str(folder), "")
    if status or case["right"] == "stop":
        assert (status, case["right"]) in [(2, "stop"), (2, "read or name")], said
        assert case["word"] in said
        return
    key, expected = case["expect"].split("=")
    if key == "seed":
        assert pd.read_parquet(tmp_path / "out/seeds.parquet").id.astype(str)[0] == expected
    else:
        section, name = key.split(".")
        assert json.loads((tmp_path / "out/run.json").read_text())[section][name] == float(expected)
