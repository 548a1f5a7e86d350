"""One list of seeds and its figures, as the page, the console and a notebook tell them."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from imax_spark.read.tabular.column_names import matching
from imax_spark.write.report.wording import (
    Measure,
    amount,
    as_id,
    as_text,
    listed,
    name_column,
    percent,
    rounded,
    to_digits,
    with_name,
    within_noise,
)

MOST_OF_THE_REACH = 0.9
LITTLE_BETTER_THAN_RANDOM = 1.5  # times as many random people, or their fees, do as well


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
        self.budget_curve = record.get("budget_curve") or []
        self.acceptance = record.get("acceptance")
        self.scenarios = record.get("scenarios") or []

    @property
    def cost(self) -> Decimal | None:
        has_costs = self.parameters.get("cost") is not None and len(self.table) > 0
        return self.table["total_cost"].iloc[-1] if has_costs else None

    @property
    def is_limited_by_money(self) -> bool:
        """With fees, the baseline spends what the list does, so the two differ in length."""
        return self.cost is not None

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
    def busy_seconds(self) -> float | None:
        """As `busy_steps`, where there are delays."""
        points = self.spread.get("by_time") or []
        if len(points) < 2 or points[-1]["mean"] <= points[0]["mean"]:
            return None
        most = MOST_OF_THE_REACH * points[-1]["mean"]
        return next(point["seconds"] for point in points if point["mean"] >= most)

    @property
    def lead(self) -> tuple[float, float]:
        """Over the baseline, and the baseline's figure: in all, or else in those brought in."""
        assert self.lift
        if (rival := self.lift.get("baseline_beyond")) is not None:
            return self.spread["beyond"] - rival, rival
        return self.lift["mean"], self.lift["baseline_spread"]

    @property
    def lift_remark(self) -> str:
        assert self.lift
        mean, rival = self.lead
        if within_noise(mean, self.lift["stderr"]):
            relation = "No clear difference from"
        elif mean > rival > 0:
            relation = f"{rounded(1 + mean / rival)} times"
        else:
            share = f"{percent(abs(mean) / rival)} " if rival > 0 else ""
            relation = f"{share}{'more' if mean > 0 else 'less'} than".capitalize()
        how = "brought in by" if "baseline_beyond" in self.lift else "from taking"
        cost = self.lift.get("baseline_cost")
        price = "" if cost is None else f", who cost {self.measure.money(cost)}"
        return f"{relation} the {rounded(rival)} {how} the best-connected people{price}."

    @property
    def random_remark(self) -> str | None:
        if not (found := self.record.get("random_people")) or not self.mean:
            return None
        count, cost, verb = found["count"], found["cost"], self.measure.verb
        as_many = "as much" if self.measure.is_value else "as many"
        if count is None:
            return f"No number of people picked at random would {verb} {as_many}."
        people = "1 person" if count == 1 else f"about {to_digits(count)} people"
        price = "" if cost is None else f", for about {self.measure.rough_money(cost)}"
        remark = f"It would take {people} picked at random to {verb} {as_many}{price}."
        theirs, ours = (count, len(self.table)) if cost is None else (cost, float(self.cost or 0))
        if theirs < LITTLE_BETTER_THAN_RANDOM * ours:
            remark += " So choosing whom to start with gains little here."
        return remark

    @property
    def spending_remarks(self) -> list[str]:
        """Where to stop spending, by the budget curve."""
        measure, remarks = self.measure, []
        if (marginal := self.record.get("marginal_cost")) is not None:
            what = "one more unit of value" if measure.is_value else "one more person"
            remarks.append(
                f"At this level of spending, {what} costs about {measure.rough_money(marginal)}."
            )
        if (enough := self.record.get("break_even")) is not None:
            if enough >= self.budget_curve[-1]["cost"]:
                outcome = "the last fees still pay for themselves"
            elif enough > 0:
                outcome = f"fees past {measure.money(enough)} no longer pay for themselves"
            else:
                outcome = "no fee pays for itself"
            remarks.append(f"If values are in the same money as fees, {outcome}.")
        return remarks

    def reasons(self) -> list[tuple[str, str]]:
        """Each seed's name, and a line on why it is there."""
        names = self.all_names()
        ranks = {seed: rank for rank, seed in enumerate(self._cells("id", as_text), 1)}
        return [
            (seed, self._reason(reason, names, ranks))
            for seed, reason in zip(self.names(), self.record.get("reasons") or [], strict=False)
        ]

    def _reason(self, reason: dict[str, Any], names: dict[str, str], ranks: dict[str, int]) -> str:
        def people(spread: float) -> str:
            if self.measure.is_value:
                return f"people worth {to_digits(spread)}"
            return self.measure.phrase(float(f"{spread:.2g}")) if spread >= 0.1 else "hardly anyone"

        line = "Reaches nobody else whom the other seeds miss."
        if reason["alone"] > 0:
            examples = listed([names.get(text) or as_id(text) for text in reason["examples"]])
            line = f"Reaches {people(reason['alone'])} whom no other seed does"
            line += f", such as {examples}." if examples else "."
        if reason["group"] is not None:
            line += f" Most are in “{reason['group']}”."
        if (other := reason["overlaps_with"]) is None:
            return line + " Overlaps with no other seed." * (len(self.table) > 1)
        who = f"{names.get(other) or as_id(other)} (#{ranks[other]:,})"
        return f"{line} Overlaps most with {who}: they share {people(reason['overlap'])}."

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

    def all_names(self) -> dict[str, str]:
        """By id as text: the names of the seeds, and of the others whom the page mentions."""
        seeds = zip(self._cells("id", as_text), self.names(), strict=True)
        named = {seed: name for seed, name in seeds if name != seed}
        return (self.record.get("names") or {}) | named

    def columns(self) -> list[Column]:
        """The table for a reader: who and for how much come first, to show on a phone."""
        names = [
            name + " (under contract)" * signed
            for name, signed in zip(self.names(), self.under_contract, strict=True)
        ]
        has_costs, named_in = self.cost is not None, self.name_column
        # Heads keep their one decimal, so that a column lines up. Large totals need none.
        figure = amount if (self.mean or 0) < 10_000 else rounded
        cents = has_costs and any(cost != int(cost) for cost in self.table["cost"])
        fee = partial(self.measure.money, cents=cents)
        person = partial(with_name, names=self.all_names())
        ours: list[tuple[str, str, Callable[[Any], str], bool]] = [
            ("cost", "Fee", fee, has_costs),
            ("gain", "Adds", figure, self.has("gain")),
            ("spread", "Total so far", figure, self.has("spread")),
            ("total_cost", "Spent so far", fee, has_costs),
            ("degree", "Links", "{:,}".format, True),
            ("value", "Own value", figure, self.measure.is_value and "value" in self.table),
            ("loss", "Dropout loss", figure, self.has("loss")),
            ("substitute", "Best substitute", person, self.has("substitute_gain")),
            ("substitute_gain", "Substitute wins back", figure, self.has("substitute_gain")),
            ("id", "Id", as_text, named_in is not None),
        ]
        shown = {name: (heading, to_text) for name, heading, to_text, wanted in ours if wanted}
        for name in self._asked_for():
            if name not in {*shown, "id", named_in} and self.table[name].notna().any():
                shown[name] = (name, as_text)
        return [
            Column("#", self._cells("rank", "{:,}".format)),
            Column("Who", names, is_text=True),
            *(
                Column(heading, self._cells(name, to_text), is_text=to_text in (as_text, person))
                for name, (heading, to_text) in shown.items()
            ),
        ]

    @property
    def name_column(self) -> str | None:
        return name_column(self.table.columns)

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
