"""The campaign that the planning options describe, before any seed is picked."""

from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from imax_spark import InputError
from imax_spark.campaign.build import build_campaign
from imax_spark.campaign.campaign_options import CampaignOptions
from imax_spark.campaign.groups import Group, number_groups
from imax_spark.campaign.own_seeds import read_old_seeds, read_own_seeds, running_cost
from imax_spark.campaign.side_inputs import check_side_inputs
from imax_spark.log import allowing, keeping_warnings
from imax_spark.pipeline.seed_table import as_arrow, seed_table
from imax_spark.safe_csv import SEEDS_HEADER

HUBS = "h>a,b,c,d,e; i>a,b,c,d; j>x,y"  # in key order: a b c d e h i j x y
CRM = "id,worth,fee,region\nh,5,4,West\ni,2,0.5,East\nj,1,3, West \na,7,,East\nb,,1,\n"


@contextmanager
def campaign_of(graph, **options):
    with graph.scratch.settings(), graph.scratch.scope() as scratch:
        yield build_campaign(graph, scratch, CampaignOptions(**options))


@pytest.fixture
def crm(tmp_path):
    (tmp_path / "crm.csv").write_text(CRM)
    return tmp_path / "crm.csv"


def test_all_options_together(graph_of, crm):
    graph = graph_of(HUBS)
    with campaign_of(
        graph, vertices=crm, value="worth", cost="fee", group="region", budget=Decimal(6),
        default_value=0.5, default_cost="exclude", candidates=["h", "a", "x"],
        include=["j", "i"], finished=["a", "c"], reached=["b", "c"],
    ) as campaign:  # fmt: skip
        arrays, rest = campaign.arrays, campaign.after_included()
        assert graph.labels_of(campaign.included) == ["j", "i"]
        assert arrays.allowed.nonzero()[0].tolist() == [5, 6, 7]
        assert arrays.reached.tolist() == [1]
        assert arrays.values.tolist() == [0, 0.5, 0, 0.5, 0.5, 5, 2, 1, 0.5, 0.5]
        assert arrays.groups.tolist() == [0, 2, 2, 2, 2, 1, 0, 1, 2, 2]
        assert arrays.groups.dtype == "int32"
        assert campaign.groups == [Group("East", 2, 2), Group("West", 2, 6), Group(None, 6, 2)]
        assert (campaign.total_value, campaign.largest_value) == (10.5, 5)

        assert (rest.budget, rest.allowed_count, rest.reached_count) == (Decimal("2.5"), 1, 3)
        assert rest.arrays.allowed.nonzero()[0].tolist() == [5]
        assert rest.arrays.reached.tolist() == [1, 6, 7]
        assert [group.value for group in rest.groups] == [0, 5, 2]


@pytest.mark.slow
def test_finished_heads_count_for_nothing_and_costs_need_no_budget(graph_of, crm):
    options = {"vertices": crm, "cost": "fee", "default_cost": Decimal("0.1"), "finished": ["b"]}
    with campaign_of(graph_of(HUBS), **options) as campaign:
        assert (campaign.total_value, campaign.allowed_count) == (9, 9)
        assert campaign.arrays.values.tolist() == [1, 0, *[1] * 8]
        assert campaign.arrays.costs.exact[[0, 5]].tolist() == [Decimal("0.1"), 4]


@pytest.mark.slow
def test_whoever_is_included_must_be_able_to_be_a_seed(graph_of, crm):
    money = {"vertices": crm, "cost": "fee", "default_cost": "exclude"}
    for options, message in [
        ({"include": ["h"], "exclude": ["h"]}, "'h' is in both --include and --exclude"),
        ({"include": ["h"], "finished": ["h"]}, "'h' is in both --include and --finished"),
        ({"include": ["h", "zed"]}, "'zed' is not in the graph.* off --include"),
        ({"include": ["a"], **money}, "'a' is in --include, with no cost"),
        ({"include": ["h", "j"], "budget": Decimal(6), **money}, "cost 7, above --budget 6"),
    ]:
        with pytest.raises(InputError, match=message), campaign_of(graph_of(HUBS), **options):
            pass


def test_a_tables_problems_and_its_gaps_come_in_one_message(graph_of, tmp_path):
    (tmp_path / "crm.csv").write_text("id,fee\nh,call me\ni,\nj,$3\na,$1\nb,$1\n")
    options = {"vertices": tmp_path / "crm.csv", "cost": "fee"}
    with pytest.raises(InputError) as refusal, campaign_of(graph_of(HUBS), **options):
        pass
    assert "vertex h, cost 'call me'" in str(refusal.value)
    assert "5 not in the table, such as 'c'; 1 blank in the table" in str(refusal.value)


@pytest.mark.slow
def test_side_inputs_are_checked_without_a_graph(graph_of, crm, tmp_path):
    scratch = graph_of(HUBS).scratch
    (tmp_path / "empty.txt").touch()
    options = CampaignOptions(
        exclude=["h", "i"], include=["i", "h"], candidates=tmp_path / "empty.txt",
        reached=tmp_path / "absent.txt", vertices=crm, cost="fee", budget=Decimal(4),
    )  # fmt: skip
    before = set(Path(scratch.files.local_path(scratch.folder)).rglob("*.parquet"))
    problems = check_side_inputs(scratch, options, {"--seeds": []})
    wanted = [
        "nobody may be",
        "does not exist",
        "--seeds",
    ]
    assert [part in problem for part, problem in zip(wanted, problems, strict=True)] == [True] * 3
    assert set(Path(scratch.files.local_path(scratch.folder)).rglob("*.parquet")) == before


@pytest.mark.parametrize("text", ["", "user_id\n"])
def test_an_empty_list_of_opt_outs_stops_the_run(graph_of, tmp_path, text):
    (tmp_path / "out.csv").write_text(text)
    graph, inputs = graph_of(HUBS), {"exclude": tmp_path / "out.csv", "reached": []}
    with pytest.raises(InputError, match="--allow empty_list"), campaign_of(graph, **inputs):
        pass
    with (
        keeping_warnings() as warnings,
        allowing(["empty_list"]),
        campaign_of(graph, **inputs) as campaign,
    ):
        assert campaign.allowed_count == 10
    assert len(warnings) == 1
    assert "out.csv holds no ids, so nobody is ruled out" in warnings[0]


def test_an_old_list_is_compared_with_warnings(graph_of, crm):
    graph = graph_of(HUBS)
    options = {"vertices": crm, "cost": "fee", "default_cost": "exclude", "budget": Decimal(4)}
    with campaign_of(graph, exclude=["h"], finished=["j"], **options) as campaign:
        with keeping_warnings() as warnings:
            keys = read_old_seeds(campaign, ["i", "j", "h", "a", "b"], "spring")
        assert graph.labels_of(keys) == ["i", "h", "a", "b"]
        assert running_cost(campaign, keys) == [Decimal("0.5"), Decimal("4.5"), None, None]
        wanted = ["'j' is in --finished", "'h' is ruled out by --exclude", "cost 5.5, above"]
        assert [part in text for part, text in zip(wanted, warnings, strict=True)] == [True] * 3
        with pytest.raises(InputError, match="'j' is in --finished"):
            read_own_seeds(campaign, ["i", "j"])


@pytest.mark.slow
def test_the_seed_table_marks_the_included_and_may_be_empty(graph_of, crm):
    graph = graph_of(HUBS)
    options = {"vertices": crm, "cost": "fee", "default_cost": Decimal(2), "include": ["j"]}
    with campaign_of(graph, **options) as campaign:
        table = seed_table(campaign, [*campaign.included, 0], None)
        empty = seed_table(campaign, [], None)
    assert table[["id", "degree", "total_cost", "included"]].values.tolist() == [
        ["j", 2, 3, True],
        ["a", 0, 5, False],
    ]
    assert list(empty) == [*SEEDS_HEADER, "cost", "total_cost", "worth", "region", "included"]
    ours = [*SEEDS_HEADER[:3], "cost", "included"]
    assert as_arrow(graph, empty).select(ours).schema == as_arrow(graph, table).select(ours).schema


@pytest.mark.slow
def test_an_accent_may_be_stored_apart_from_its_letter(graph_of):
    crm = pd.DataFrame({"id": ["Zoe\u0308", "a", "b"], "city": ["Liège", "Lie\u0300ge", "LIÈGE"]})
    options = {"exclude": ["Zoe\u0308"], "vertices": crm, "group": "city"}
    with keeping_warnings() as warnings, campaign_of(graph_of("Zoë>a,b"), **options) as campaign:
        assert campaign.arrays.allowed.tolist() == [False, True, True]
        assert campaign.groups == [Group("LIÈGE", 3, 3)]
    assert not warnings


def test_there_may_be_200_groups_beside_those_in_none(spark):
    def people(count):
        return spark.range(0, count + 1, 1, 1).selectExpr("STRING(nullif(id, 0)) AS group")

    assert len(number_groups(people(200))[1]) == 201
    assert number_groups(people(0))[0].first().group == 0
    with pytest.raises(InputError, match="at most 200"):
        number_groups(people(201))
