import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from imax_spark.write.report.charts import canvas
from imax_spark.write.report.charts.contenders import ComparisonCharts
from imax_spark.write.report.comparison_page import comparison_page
from imax_spark.write.report.selection_page import selection_page
from imax_spark.write.report.verdict import ComparisonVerdict

pytestmark = pytest.mark.filterwarnings("error")

MARKUP = '<b id="x">&'
ESCAPED = "&lt;b id=&#34;x&#34;&gt;&amp;"


def text_of(files):
    return files["report.html"].decode().replace("\u00a0", " ")


def test_the_headline_figures(make_run, make_seeds):
    run = make_run() | {"certificate": {"ratio": 0.8399, "confidence": 1 - 1e-8}}
    files = selection_page(run, *make_seeds())
    assert set(files) == {"report.html", "charts/reach.png"}
    assert files["charts/reach.png"].startswith(b"\x89PNG")
    for expected in ("2,321.0 ± 6.1", "+256.8 ± 2.4", "12% more", "83.9%", "99.999%"):
        assert expected in text_of(files)


def test_without_trials_there_is_a_reason_and_no_chart(make_run, make_seeds):
    run = make_run() | {"spread": {"mean": None, "stderr": None, "trials": 0}, "lift": None}
    seeds = make_seeds(1000)[0].assign(gain=np.nan, spread=np.nan, stderr=np.nan)
    files = selection_page(run, seeds, None)
    assert set(files) == {"report.html"}
    assert "--trials 0" in text_of(files)
    assert ">nan<" not in text_of(files)


@pytest.mark.parametrize(("k", "baseline_k"), [(0, 0), (1, 3), (3, 1), (2, 0)])
def test_short_lists_beside_a_baseline_of_another_length(make_run, make_seeds, k, baseline_k):
    seeds, baseline = make_seeds(3)
    files = selection_page(make_run(), seeds[:k], baseline[:baseline_k])
    assert ("charts/reach.png" in files) == (k > 0)


def test_user_text_stays_text_beside_the_seeds(make_run, make_seeds):
    run = make_run("estimate", value=MARKUP, group="g", show=[MARKUP])
    run["graph"] |= {"source": MARKUP, "report": [[MARKUP, MARKUP]], "warnings": [MARKUP]}
    run["groups"] = [{"group": MARKUP, "size": 2, "mean": 1.0, "stderr": 0.0}]
    seeds = make_seeds(2)[0].assign(
        id=[2**63 - 1, 7], name=[None, MARKUP], **{MARKUP: [MARKUP, ["a", "b"]]}
    )
    html = text_of(selection_page(run, seeds, None))
    assert "<b " not in html
    assert html.count(ESCAPED) == 12
    assert "9223372036854775807" in html


def test_user_text_stays_text_in_a_comparison(make_run, make_results):
    names = [MARKUP, r"_$\oops$", "去年"]
    results = make_results({name: ([1, 2], None) for name in names}, p=np.nan, failed=["tim"])
    run = make_run("compare", p=None, reference=MARKUP)
    files = comparison_page(run, results.assign(message=MARKUP, id=results["id"] + MARKUP))
    assert "<b " not in text_of(files)
    assert f"Your list “{ESCAPED}”" in text_of(files)
    assert "In the charts, your list 3 is “去年”." in text_of(files)
    assert set(files) == {"report.html", "charts/spread-k.png", "charts/similarity-k.png"}


def test_a_legend_keeps_a_name_with_a_leading_underscore():
    axes = Figure().subplots()
    axes.plot([1], label=canvas.literal("_old"))
    assert axes.legend().get_texts()[0].get_text().endswith("_old")


def test_a_sweep_saves_each_chart_and_lists_a_failure_once(make_run, make_results):
    entries = {"imm": ([3, 5], 1), "random": ([1, 2], 0)}
    results = pd.concat(
        [make_results(entries, p=0, failed=["tim"]), make_results({}, failed=["tim", *entries])]
    )
    files = comparison_page(make_run("compare", p=[0, 0.1], reference="imm"), results)
    assert {name.removeprefix("charts/") for name in files} == {
        "report.html",
        "spread-p.png",
        "share-p.png",
        "spread-k-p0.0.png",
        "time-spread-p0.0.png",
        "time-k-p0.0.png",
        "similarity-k-p0.0.png",
    }
    assert "“tim” timed out at every p" in text_of(files)


def test_a_comparison_in_which_nothing_finished(make_run, make_results):
    files = comparison_page(make_run("compare"), make_results({}, failed=["imm"]))
    assert set(files) == {"report.html"}
    assert "Over 60 s." in text_of(files)


def test_a_comparison_opens_with_its_verdict_and_table(make_run, make_results, read):
    results = make_results({"imm": ([600, 1200], 1), "ours": ([500, 900], None)}, p=0.01)
    results["total_cost"] = [Decimal(cost) for cost in ("10", "4999.5", "20", "4000")]
    run = make_run("compare", p=[0.01], p_assumed=True, reference="imm", budget="5000")
    files = comparison_page(run | {"warnings": ["u3 has opted out."]}, results)
    opening = read(files["report.html"].decode().split("<img")[0])
    assert opening.startswith("Which seeds spread furthest? The leader is “imm”")
    for expected in (
        "imm 1,200 4,999.50 leads 2 1 s ours (yours) 900 4,000 25% 2 –",
        "That chance is assumed",
        "u3 has opted out.",
        "Only in yours: u3. Only in “imm”: u1.",
    ):
        assert expected in opening


def test_no_axis_makes_one_percent_look_large(make_run, make_results):
    entries = {"imm": ([995, 1000], 1), "tim": ([985, 990], 2)}
    results = pd.concat([make_results(entries, p) for p in (0.1, 0.2)])
    verdict = ComparisonVerdict(make_run("compare"), results)
    charts, setting = ComparisonCharts(verdict), verdict.settings[0]
    for figure, highest in (
        (charts.spread_against_size(setting), 1000),
        (charts.time_against_spread(setting), 1000),
        (charts.spread_against_p(), 1000),
        (charts.spread_against_p(relative=True), 1),
    ):
        low, high = figure.axes[0].get_ylim()
        assert low == 0
        assert highest < high < 1.2 * highest


def test_the_templates_load_from_a_zip(tmp_path):
    root = Path(__file__).parents[3]
    with zipfile.ZipFile(tmp_path / "code.zip", "w") as archive:
        for path in (root / "imax_spark").rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(root))
    program = (
        "import sys; sys.path.insert(0, 'code.zip'); "
        "from imax_spark.write.report import rendering; "
        "assert 'code.zip' in rendering.__file__; rendering.render('parts.html')"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
