"""A user's own list of seeds, held to the campaign's rules."""

from __future__ import annotations

from decimal import Decimal
from itertools import accumulate, takewhile
from typing import Any

from pyspark.sql import Row

from imax_spark.campaign.campaign import Campaign
from imax_spark.campaign.matching import keys_in_order
from imax_spark.campaign.money import EXACT, tidy, total
from imax_spark.campaign.side_inputs import read_seed_list
from imax_spark.errors import InputError
from imax_spark.log import warn

_FINISHED = "is in --finished"


def read_own_seeds(
    campaign: Campaign, source: Any, option: str = "--seeds", noun: str = "seed"
) -> list[int]:
    """Return the keys of a list to estimate, which must keep to the rules."""
    keys = _read(campaign, source, option, noun)
    for reason, barred in _barred(campaign, keys).items():
        label = campaign.graph.labels_of(barred[:1])[0]
        raise InputError(f"The {noun} {label!r} {reason}. Take it off one of the lists.")
    if overspent := _overspent(campaign, keys):
        raise InputError(f"The {noun}s {overspent}. Drop some, or raise it.")
    return keys


def read_old_seeds(campaign: Campaign, source: Any, name: str) -> list[int]:
    """Return the keys of a list to compare. It may be older than the rules, so they only warn.

    Finished people are left out, since they count for nothing.
    """
    keys = _read(campaign, source, f"--seeds {name}")
    barred = _barred(campaign, keys)
    for reason, some in barred.items():
        label = campaign.graph.labels_of(some[:1])[0]
        others = f" (as are {len(some) - 1:,} more)" if some[1:] else ""
        outcome = "without them" if reason == _FINISHED else "as it stands, but could not be used"
        warn(
            "list_breaks_rules",
            f"In the list {name}, {label!r} {reason}{others}. The list is scored {outcome}.",
        )
    finished = set(barred.get(_FINISHED, ()))
    keys = [key for key in keys if key not in finished]
    if not keys:
        raise InputError(f"Everyone in the list {name} {_FINISHED}. Leave that list out.")
    if overspent := _overspent(campaign, keys):
        warn(
            "list_breaks_rules",
            f"The seeds of the list {name} {overspent}. The list is scored as it stands.",
        )
    return keys


def running_cost(campaign: Campaign, keys: list[int]) -> list[Decimal | None]:
    """Return what the first 1, 2, ... of `keys` cost: None from the first who has no cost."""
    priced = takewhile(lambda cost: cost is not None, _costs(campaign, keys))
    spent = list(map(tidy, accumulate(priced, EXACT.add)))
    return [*spent, *[None] * (len(keys) - len(spent))]


def _read(campaign: Campaign, source: Any, label: str, noun: str = "seed") -> list[int]:
    listed = read_seed_list(campaign.scratch, source, label, campaign.options)
    keys = keys_in_order(campaign.graph, campaign.scratch, listed, noun)
    campaign.named.update(keys)
    return keys


def _costs(campaign: Campaign, keys: list[int]) -> list[Any]:
    if not campaign.has_costs:
        return [None] * len(keys)
    return [row["cost"] for row in campaign.rows_of(keys)]


def _barred(campaign: Campaign, keys: list[int]) -> dict[str, list[int]]:
    """Return those of `keys` who may not be seeds, by the reason."""
    barred: dict[str, list[int]] = {}
    if sources := sorted(set(keys) & set(campaign.sources)):
        barred["is also in --sources"] = sources
    for row in [] if campaign.roles is None else campaign.rows_of(keys):
        if not row["allowed"]:
            barred.setdefault(_reason(campaign, row), []).append(row["id"])
    return barred


def _reason(campaign: Campaign, row: Row) -> str:
    if campaign.finished_count and row["finished"]:
        return _FINISHED
    if row["reached"]:
        return "is in --reached"
    return f"is ruled out by {' or '.join(campaign.options.limits_on_seeds())}"


def _overspent(campaign: Campaign, keys: list[int]) -> str | None:
    if campaign.budget is None:
        return None
    spent = total(cost for cost in _costs(campaign, keys) if cost is not None)
    if spent <= campaign.budget:
        return None
    return f"cost {spent:,f}, above --budget {campaign.budget:,f}"
