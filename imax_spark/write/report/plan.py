"""One list of seeds and its figures, as the page, the console and a notebook tell them."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from imax_spark.read.tabular.column_names import matching
from imax_spark.write.report.wording import (
    Measure,
    amount,
    as_text,
    money,
    percent,
    rounded,
    within_noise,
)

# The columns of a user's table that hold a person's name, the most telling first.
NAME_COLUMNS = ("name", "fullname", "displayname", "screenname", "username", "handle")
MOST_OF_THE_REACH = 0.9


class Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool = False


class Plan:
    """`record` is run.json and `table` is seeds.csv. A figure that was not measured is None."""

    def __init__(self, record: dict[str, Any], table: pd.DataFrame) -> None:
        self.record, self.table = record, table
        self.measure = Measure.of(record)
        self.parameters = parameters = record["parameters"]
        self.algorithm = None if record["job"] == "estimate" else parameters["algorithm"]
        self.budget = parameters.get("budget")
        self.spread = spread = record["spread"]
        self.mean = spread["mean"] if len(table) else None
        self.percentiles = spread.get("percentiles")
        self.lift = record.get("lift")
        self.groups = record.get("groups") or []

    @property
    def cost(self) -> Decimal | None:
        has_costs = self.parameters.get("cost") is not None and len(self.table) > 0
        return self.table["total_cost"].iloc[-1] if has_costs else None

    @property
    def is_limited_by_money(self) -> bool:
        """With a budget, or as the cheapest way to a target. Its baseline is then so too."""
        has_target = self.parameters.get("target") or self.parameters.get("group_target")
        is_cheapest = self.cost is not None and bool(self.algorithm and has_target)
        return self.budget is not None or is_cheapest

    @property
    def own_share(self) -> float | None:
        """The seeds' own heads or value, as a share of those and all that they bring in."""
        own, beyond = self.spread.get("own"), self.spread.get("beyond")
        return None if own is None or beyond is None or own + beyond <= 0 else own / (own + beyond)

    @property
    def under_contract(self) -> list[bool]:
        return (
            self.table["included"].tolist() if self.has("included") else [False] * len(self.table)
        )

    @property
    def without_contacts(self) -> int:
        return int((self.table["degree"] == 0).sum())

    @property
    def busy_steps(self) -> int | None:
        """The step by which most of the reach has come, where it takes any steps at all."""
        totals = self.spread.get("by_step") or []
        if len(totals) < 2 or totals[-1] <= 0:
            return None
        return [total >= MOST_OF_THE_REACH * totals[-1] for total in totals].index(True)

    @property
    def lift_remark(self) -> str:
        assert self.lift
        mean, rival = self.lift["mean"], self.lift["baseline_spread"]
        if within_noise(mean, self.lift["stderr"]):
            relation = "No clear difference from"
        elif mean > rival > 0:
            relation = f"{rounded(1 + mean / rival)} times"
        else:
            share = f"{percent(abs(mean) / rival)} " if rival > 0 else ""
            relation = f"{share}{'more' if mean > 0 else 'less'} than".capitalize()
        cost = self.lift.get("baseline_cost")
        price = "" if cost is None else f", who cost {money(cost)}"
        return f"{relation} the {rounded(rival)} from taking the best-connected people{price}."

    @property
    def contest(self) -> str | None:
        """Where several algorithms ran, what each one's list reached."""
        contenders = self.record.get("contenders") or []
        if len(contenders) < 2:
            return None
        return ", ".join(
            f"{each['algorithm']} {amount(each['spread'])}"
            + " (chosen)" * (each["algorithm"] == self.algorithm)
            for each in contenders
        )

    def has(self, column: str) -> bool:
        """Tell a figure of ours from a user's column of that name, which holds objects."""
        return (
            column in self.table
            and self.table[column].dtype != object
            and bool(self.table[column].notna().any())
        )

    def names(self) -> list[str]:
        """Each seed's name where the user's table gives one, and else its id."""
        ids, column = self._cells("id", as_text), self.name_column
        names = ids if column is None else self._cells(column, as_text)
        return [name if name.strip() else seed for name, seed in zip(names, ids, strict=True)]

    def columns(self) -> list[Column]:
        """The table for a reader: who and for how much come first, to show on a phone."""
        names = [
            name + " (under contract)" * signed
            for name, signed in zip(self.names(), self.under_contract, strict=True)
        ]
        has_costs, name_column = self.cost is not None, self.name_column
        # Heads keep their one decimal, so that a column lines up. Large totals need none.
        figure = amount if (self.mean or 0) < 10_000 else rounded
        fee = partial(
            money, cents=has_costs and any(cost != int(cost) for cost in self.table["cost"])
        )
        ours: list[tuple[str, str, Callable[[Any], str], bool]] = [
            ("cost", "Fee", fee, has_costs),
            ("gain", "Adds", figure, self.has("gain")),
            ("spread", "Total so far", figure, self.has("spread")),
            ("total_cost", "Spent so far", fee, has_costs),
            ("degree", "Links", "{:,}".format, True),
            ("value", "Own value", figure, self.measure.is_value and "value" in self.table),
            ("loss", "Dropout loss", figure, self.has("loss")),
            ("substitute", "Best substitute", as_text, self.has("substitute_gain")),
            ("substitute_gain", "Substitute wins back", figure, self.has("substitute_gain")),
            ("id", "Id", as_text, name_column is not None),
        ]
        shown = {name: (heading, to_text) for name, heading, to_text, wanted in ours if wanted}
        for name in self._asked_for():
            if name not in {*shown, "id", name_column} and self.table[name].notna().any():
                shown[name] = (name, as_text)
        return [
            Column("#", self._cells("rank", "{:,}".format)),
            Column("Who", names, is_text=True),
            *(
                Column(heading, self._cells(name, to_text), is_text=to_text is as_text)
                for name, (heading, to_text) in shown.items()
            ),
        ]

    @property
    def name_column(self) -> str | None:
        found = {re.sub(r"[\s_-]", "", str(name).lower()): name for name in self.table.columns}
        return next((found[name] for name in NAME_COLUMNS if name in found), None)

    def _asked_for(self) -> list[str]:
        """The user's columns of --group and --show. A page is forwarded, so it has no others."""
        names, found = list(self.table.columns), []
        more = self.parameters.get("show") or ()
        for wanted in filter(None, [self.parameters.get("group"), *more]):
            # A name that clashes with one of ours has a prefix.
            places = matching(names, f"vertex_{wanted}") or matching(names, str(wanted))
            found += [names[place] for place in places]
        return found

    def _cells(self, column: str, to_text: Callable[[Any], str]) -> list[str]:
        return [to_text(value) for value in self.table[column].tolist()]
