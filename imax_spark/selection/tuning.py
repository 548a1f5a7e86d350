"""The tuned constants of `best`, each with its reason. Tests lower them to suit small graphs."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Rounds
    first_sets: int = 1 << 16  # about what the driver draws while a Spark job would start
    growth: int = 4  # of the sets in a round, so that the last seeds never saw most of them
    tolerance: float = 0.006  # a lead this small, on sets that favour it, is mostly noise
    cheap_tolerance: float = 0.002  # a safer margin, while another round takes only a moment,
    cheap_visits: float = 1.5e6  # which it does after so few visits
    believable: int = 20_000  # covered sets, whose count then errs by about the tolerance
    too_few: int = 500  # covered sets, below which the seeds owe much to luck
    always_worth_drawing: int = 1 << 19  # sets, however large: fewer misrank even clear leaders
    most_for_certainty: int = 1 << 26  # sets, which take seconds however rarely they are covered

    # Certificates: sets that the seeds should cover, and members that the dual's steps may read
    quick_evidence: int = 50_000  # the lower bound is then about 2% under the spread
    thorough_evidence: int = 250_000  # and then about 1%
    quick_work: float = 3e7  # a small part of the selection's time
    thorough_work: float = 3e9  # some seconds, which --certify has asked for
    packed_bytes: float = 2.5e8  # of giant sets at a time: each batch is a Spark job
    near_enough: float = 1.15  # to the seeds' spread: the sets that can be kept prove no more

    # The candidate pool
    first_pool: int = 1 << 14  # holds every good seed of most graphs, and is quick to score
    pool_growth: int = 16  # each new pool takes a pass over the sets, so there must be few
    pool_tolerance: float = 0.001  # of the spread, that outsiders might add: less than the noise

    # Swaps
    sweeps: int = 3  # each mends less than the one before
    most_swaps: int = 200  # in a sweep: each scores everyone, and gains little in a long list
    tightenings: int = 4  # tries to meet a target for less, each as dear as a selection

    # Giant cascades. Members are those of all sets, at 12 bytes each.
    giant_size: int = 1_000  # the believable number of such sets would be dear
    large_mean_size: int = 200  # as dear, where cascades come in every size up to giant
    cheap_members: float = 2e6  # drawn in a moment, so no seed is fixed to save them
    dear_members: float = 1e8  # over a gigabyte, which is worth fixing a seed early for
    dear_among_giants: float = 2e7  # less, since giant sets are nearly all alike
    sentinel_evidence: int = 1_000  # sets that a seed covers first: its gain is known within 3%
    least_evidence: int = 10  # the same where sets are dear: with fewer, a giant may be missed
    sentinel_saving: float = 0.25  # of the members: a fixed seed cannot be swapped, so it must pay
    peer_gap: float = 0.001  # of a seed's gain: a peer so near loses less than the noise
    most_giants: int = 5_000  # finding each scores the whole pool
    giant_trials: tuple[int, int] = 10, 2_000  # a giant's size hardly varies, so few will do
    unlucky_share: float = 0.1  # of those trials, left out for the cascades that die at once
    pilot_visits: float = 4e6  # for losses: enough to see which seeds lie in giants

    celf_batch: int = 128  # a Spark job for each vertex would cost more than a few gains in vain
