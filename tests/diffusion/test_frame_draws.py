import numpy as np
import pytest

from imax_spark.diffusion.cascades.frame_draws import with_live_mask
from imax_spark.diffusion.models.independent import IndependentCascade
from imax_spark.diffusion.models.threshold import LinearThreshold


def tries(spark, count, low, high, dst="id"):
    return spark.range(count).selectExpr(
        "id AS src", f"{dst} AS dst", f"{low} AS low", f"{high} AS high", "0 AS block",
        "-1L AS trying",
    )  # fmt: skip


@pytest.mark.compat
@pytest.mark.parametrize("chance", [0.0, 2e-6, 0.01, 0.37, 1 - 2e-6, 1.0])
def test_the_live_trials_of_a_pair_are_binomial(spark, chance):
    pairs = 1_000_000
    drawn = with_live_mask(tries(spark, pairs, "0D", f"{chance}D"), IndependentCascade(chance), 7)
    mean, variance = drawn.selectExpr("avg(bit_count(live))", "variance(bit_count(live))").first()
    expected = 64 * chance * (1 - chance)
    assert mean == pytest.approx(64 * chance, abs=4 * np.sqrt(expected / pairs))
    assert variance == pytest.approx(expected, rel=0.01, abs=4 * np.sqrt(expected / pairs))


def test_under_thresholds_each_trial_takes_exactly_one_pair_into_a_vertex(spark):
    sevenths = tries(spark, 70_000, "id % 7 / 7D", "(id % 7 + 1) / 7D", dst="id DIV 7")
    drawn = with_live_mask(sevenths, LinearThreshold(), 7).selectExpr(
        "dst", "live", "bit_count(live) AS trials"
    )
    by_vertex = drawn.groupBy("dst").agg({"live": "bit_or", "trials": "sum"})
    assert by_vertex.select("bit_or(live)", "sum(trials)").distinct().collect() == [(-1, 64)]
