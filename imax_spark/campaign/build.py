"""From the campaign options to a checked Campaign."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from imax_spark.campaign import matching
from imax_spark.campaign.campaign import Campaign, rows_by_key
from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.campaign.groups import count_groups, number_groups
from imax_spark.campaign.money import tidy, total
from imax_spark.campaign.side_inputs import read_seed_list, read_side_inputs, report_empty
from imax_spark.cluster.scratch import Scratch
from imax_spark.errors import InputError, flag
from imax_spark.graph.graph import Graph
from imax_spark.graph.ids import among
from imax_spark.read.people.id_lists import IdList
from imax_spark.read.people.problems import in_one_message
from imax_spark.read.people.vertex_tables import VertexTable
from imax_spark.read.tabular.figures import EXACT_DECIMAL

_GAPS = {  # by `is_read`
    True: "blank in the table",
    False: "on a skipped row",
    None: "not in the table",
}


def build_campaign(graph: Graph, scratch: Scratch, options: CampaignOptions) -> Campaign:
    campaign = Campaign.open_to_all(graph, scratch)
    campaign.options, campaign.beyond_seeds = options, options.beyond_seeds
    campaign.budget, campaign.target = options.budget, options.target
    campaign.group_target = options.group_target
    inputs = read_side_inputs(scratch, options)
    if inputs.problems:
        raise InputError(in_one_message(inputs.all_problems(options)))
    if options.sources is not None:
        listed = read_seed_list(scratch, options.sources, "--sources", options)
        campaign.sources = matching.keys_in_order(graph, scratch, listed, "source")
    if not inputs.lists and inputs.table is None and options.accept is None:
        return campaign

    lists = _lists_with_people(campaign, inputs.lists)
    if "include" in lists:
        campaign.included = matching.keys_in_order(graph, scratch, lists["include"])
        campaign.named.update(campaign.included)
    people = _with_lists(campaign, lists)
    if inputs.table is not None:
        campaign.table = inputs.table
        people = _with_table(campaign, people, inputs.table)
    if campaign.included:
        _check_included(campaign, people)
    people = _with_roles(campaign, people)
    if inputs.table is not None and inputs.table.problems:
        raise InputError(in_one_message([*inputs.table.problems, *_gaps(campaign, people)]))

    roles = people.drop("is_read")
    roles, names = (roles, []) if options.group is None else number_groups(roles)
    roles = campaign.store_roles(roles, "roles")
    _check_and_count(campaign, roles, people)
    if names:
        campaign.groups = count_groups(roles, names, campaign.worth)
    return campaign


def _lists_with_people(campaign: Campaign, lists: dict[str, IdList]) -> dict[str, IdList]:
    filled = {}
    for name, listed in lists.items():
        if matching.is_only_a_header(campaign.graph, listed):
            report_empty(name, listed, getattr(campaign.options, name))
        elif listed.size:
            filled[name] = listed
    return filled


def _with_lists(campaign: Campaign, lists: dict[str, IdList]) -> DataFrame:
    """Return every vertex, with a column for each list that says whether it is on it."""
    graph = campaign.graph
    people = graph.frame.vertices.select("id")
    for name in ("exclude", "candidates", "reached", "finished"):
        if name not in lists:
            people = people.withColumn(name, F.lit(name == "candidates"))
            continue
        texts = lists[name].rows.select("text").distinct()
        is_opt_outs = name == "exclude"
        matches = matching.match(
            graph, campaign.scratch, texts, flag(name), are_lines=True, are_opt_outs=is_opt_outs
        )
        listed = matches.rows.select("id").distinct()
        if is_opt_outs:
            campaign.opt_out_count = matches.total
            matching.refuse_other_id_columns(graph, lists[name], listed)
        campaign.notes += matching.report_strangers(graph, matches, flag(name))
        people = people.join(listed.withColumn(name, F.lit(True)), "id", "left").fillna(False, name)
    return people


def _with_table(campaign: Campaign, people: DataFrame, table: VertexTable) -> DataFrame:
    parts = [name for name in ("value", "cost", "group", "accept") if name in table.rows.columns]
    listed = table.rows.select(F.col("id").alias("text"), "is_read", *parts)
    matches = matching.match(campaign.graph, campaign.scratch, listed, "--vertices")
    campaign.notes += matching.report_strangers(campaign.graph, matches, "--vertices")
    campaign.table_keys = matches.rows.select("id", "text")
    rows = matches.rows.drop("text")
    if not matches.is_exact:  # so 101 and 101.0 may both be listed
        rows = rows.where("id IS NOT NULL").distinct()
        for key, _ in rows.groupBy("id").count().where("count > 1").orderBy("id").take(1):
            raise InputError(
                f"{table.name} lists the vertex {campaign.graph.labels_of([key])[0]!r} in two "
                "spellings, on rows that differ. Keep one row for each vertex."
            )
    people, options = people.join(rows, "id", "left"), campaign.options
    if options.default_value is not None:
        people = people.fillna(float(options.default_value), "value")
    if isinstance(options.default_cost, Decimal):
        default = F.lit(f"{options.default_cost:f}").cast(EXACT_DECIMAL)
        people = people.withColumn("cost", F.coalesce("cost", default))
    return people


def _check_included(campaign: Campaign, people: DataFrame) -> None:
    """Whoever is included must be able to be a seed, however each list spells them."""
    rows = rows_by_key(people, campaign.included)

    def first_of(barred: list[Row]) -> str:
        [label] = campaign.graph.labels_of([barred[0]["id"]])
        return repr(label) + (f" and {len(barred) - 1:,} more are" if barred[1:] else " is")

    problems = [
        f"{first_of(both)} in both --include and {flag(name)}. Keep each person on one list."
        for name in ("exclude", "reached", "finished")
        if (both := [row for row in rows if row[name]])
    ]
    if campaign.table and "cost" in people.columns and not campaign.table.problems:
        if unpriced := [row for row in rows if row["cost"] is None]:
            problems.append(
                f"{first_of(unpriced)} in --include, with no cost in {campaign.table.name}. "
                "Give everyone who is included a cost (0 is allowed)."
            )
        cost = total(row["cost"] for row in rows if row["cost"] is not None)
        if campaign.budget is not None and cost > campaign.budget:
            problems.append(
                f"The people in --include cost {cost:,f}, above --budget {campaign.budget:,f}. "
                "Take some off the list, or raise it."
            )
    if problems:
        raise InputError(in_one_message(problems))


def _with_roles(campaign: Campaign, people: DataFrame) -> DataFrame:
    """Turn the lists' columns into those of `Campaign.roles`."""
    options, finished = campaign.options, F.col("finished")
    allowed = F.col("candidates") & ~F.col("exclude") & ~F.col("reached") & ~finished
    if options.excludes_unpriced:
        allowed &= F.col("cost").isNotNull()
    if campaign.sources:
        allowed &= ~F.expr(among("id", campaign.sources))
    if campaign.included:
        allowed |= F.expr(among("id", campaign.included))
    columns = {"id": F.col("id"), "allowed": allowed, "reached": F.col("reached") & ~finished}
    if options.finished is not None:
        columns["finished"] = finished
    if options.value is not None:
        columns["value"] = F.when(finished, 0.0).otherwise(F.col("value"))
    if options.accept is not None:
        chance = F.col("accept") if "accept" in people.columns else F.lit(options.accept)
        # Someone who may not be a seed needs none, yet can be on an old list that is scored.
        chance = F.coalesce(chance, F.when(~allowed, 1.0))
        columns["accept"] = F.when(F.expr(among("id", campaign.included)), 1.0).otherwise(chance)
    columns |= {
        name: F.col(name) for name in ("cost", "group", "is_read") if name in people.columns
    }
    return people.select(*(column.alias(name) for name, column in columns.items()))


def _check_and_count(campaign: Campaign, roles: DataFrame, people: DataFrame) -> None:
    value, allowed = campaign.worth, F.col("allowed")
    cost = F.col("cost") if campaign.has_costs else F.lit(0)
    chance = F.col("accept") if campaign.has_acceptance else F.lit(1)
    totals = roles.agg(
        F.count_if(allowed).alias("allowed"),
        F.count_if("reached").alias("reached"),
        F.count_if(campaign.is_finished).alias("finished"),
        F.sum(value).alias("total_value"),
        F.max(value).alias("largest_value"),
        F.min(F.when(allowed, cost)).alias("cheapest"),
        F.count_if(value.isNull() | chance.isNull() | (allowed & cost.isNull())).alias("gaps"),
    ).collect()[0]
    if totals["gaps"]:
        raise InputError(in_one_message(list(_gaps(campaign, people))))
    if not totals["allowed"]:
        limits = campaign.options.limits_on_seeds()
        limits += [flag(name) for name in ("reached", "finished") if totals[name]]
        limits += ["--sources"] * bool(campaign.sources)
        role = campaign.options.role
        raise InputError(f"No vertex may be {role} under {' and '.join(limits)}. Allow more.")
    if campaign.budget is not None and totals["cheapest"] > campaign.budget:
        raise InputError(
            f"--budget {campaign.budget} buys nobody: the cheapest costs "
            f"{tidy(totals['cheapest'])}. Raise it."
        )
    campaign.allowed_count, campaign.reached_count = totals["allowed"], totals["reached"]
    campaign.finished_count = totals["finished"]
    campaign.total_value, campaign.largest_value = totals["total_value"], totals["largest_value"]


def _gaps(campaign: Campaign, people: DataFrame) -> Iterator[str]:
    """Say who lacks a figure that they need, and why."""
    assert campaign.table is not None
    if campaign.table.problems:  # which have named the people on bad rows
        people = people.where(~F.col("is_read").eqNullSafe(False))
    for part, needs_one, fix in (
        ("value", F.lit(True), "give --default-value 0"),
        ("cost", F.col("allowed"), "give --default-cost AMOUNT, or --default-cost exclude"),
        ("accept", F.lit(True), "keep those people out with --candidates or --exclude"),
    ):
        if part not in people.columns:
            continue
        lacking = people.where(needs_one & F.col(part).isNull())
        kinds = lacking.groupBy("is_read").agg(F.min("id"), F.count("*")).collect()
        if kinds:
            kinds.sort(key=lambda kind: kind[1])
            labels = campaign.graph.labels_of([first for _, first, _ in kinds])
            causes = "; ".join(
                f"{count:,} {_GAPS[is_read]}, such as {label!r}"
                for (is_read, _, count), label in zip(kinds, labels, strict=True)
            )
            figure = "chance to accept" if part == "accept" else part
            yield (
                f"The vertex {labels[0]!r} has no {figure} in {campaign.table.name} "
                f"({sum(kind[2] for kind in kinds):,} in all need one: {causes}). "
                f"Fill them in, or {fix}."
            )
