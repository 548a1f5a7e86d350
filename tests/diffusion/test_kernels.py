import numba
import numpy as np
import pytest

from imax_spark.campaign.campaign import Campaign
from imax_spark.diffusion.goal import Goal
from imax_spark.diffusion.kernels.draws import draw, exponential, stream_key
from imax_spark.diffusion.models import model_class
from imax_spark.diffusion.moments import Moments
from imax_spark.diffusion.samples.mapped import MappedSampler
from imax_spark.diffusion.samples.pool import candidate_pool
from imax_spark.selection.sampling.coverage import Coverage
from tests.diffusion.test_cascades import CHANCES, TINY
from tests.oracles import Exact, Plain


def test_exponential_draws_have_the_right_law_far_into_the_tail():
    @numba.njit
    def sample(key, size):
        return np.array([exponential(draw(key, index)) for index in range(size)])

    size = 4_000_000
    draws = np.sort(sample(stream_key(0, "test"), size))
    for x in (0.001, 0.03, 0.5, 1, 3, 7, 8, 11):
        beyond, expected = size - np.searchsorted(draws, x), np.exp(-x)
        assert abs(beyond - size * expected) < 4 * np.sqrt(size * expected * (1 - expected))


def test_pooled_moments_equal_those_of_all_trials():
    curves = np.random.default_rng(0).normal(1e6, 1, (100, 2, 3))
    pooled = Moments.of(curves[:1]) + Moments.of(curves[1:30]) + Moments.of(curves[30:])
    gaps = curves[:, 0] - curves[:, 1]
    assert pooled.stderrs(1) == pytest.approx(curves[:, 1].std(axis=0, ddof=1) / 10)
    assert pooled.difference(0, 1)[0] == pytest.approx(gaps.mean(axis=0))
    assert pooled.difference(0, 1)[1] == pytest.approx(gaps.std(axis=0, ddof=1) / 10)


@pytest.mark.parametrize(
    ("rows", "model", "p", "steps"),
    [
        (TINY, "ic", 0.3, None),
        (TINY * 6, "ic", 0.1, 2),
        (TINY, "wc", None, 1),
        (TINY, "lt", None, None),
        (CHANCES, "ic", None, None),
        (CHANCES, "lt", None, 2),
    ],
)
def test_reverse_sets_estimate_every_vertexs_spread(graph_of, on_the_driver, rows, model, p, steps):
    graph, plain = graph_of(rows), Plain(rows, True, model, p)
    campaign = Campaign.open_to_all(graph, graph.scratch)
    sampler = MappedSampler(graph, model_class(model)(p, steps), Goal.of(campaign), 0, 2**30)
    sets = sampler.extend(None, 1_000_000, "test")
    gains = Coverage(candidate_pool(sampler, sets, 100, [], None)).marginal_gains()
    exact = Exact(plain, steps)
    assert gains == pytest.approx([exact.spread([vertex]) for vertex in plain.vertices], abs=0.015)
