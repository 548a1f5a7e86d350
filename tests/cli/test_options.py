from pathlib import Path

import pytest

from imax_spark import InputError
from imax_spark.cli import compare, estimate, select
from imax_spark.cli.arguments import parse_options
from imax_spark.pipeline.inputs.lineup import choose_lineup, worth_running


@pytest.fixture(autouse=True)
def no_spark(monkeypatch):
    monkeypatch.setattr("imax_spark.cli.job.job_session", None)


@pytest.mark.parametrize(
    ("job", "words", "message"),
    [
        (select, "--p 1.5", "--p is '1.5'. Give a number from 0 to 1"),
        (select, "--p nan", "--p is 'nan'"),
        (select, "--p 0,1", "one number"),
        (select, "--k 0", "at least 1"),
        (select, "--algorithm pagerank", "Choose from auto, max-degree"),
        (select, "--alg imm", "no option '--alg'"),
        (select, "--k", "expected one argument"),
        (select, "--hops 2", "--hops has no meaning for degree-decrease"),
        (select, "--algorithm best --epsilon 0.2", "--epsilon has no meaning for best"),
        (select, "--algorithm imm --engine memory", "--engine has no meaning for imm"),
        (select, "--model wc --p 0.1", "--p does not apply"),
        (select, "--directed --undirected", "contradict"),
        (select, "--exclude a --exclude b", "given 2 times"),
        (select, "--budget 5", "--budget needs --cost"),
        (select, "--trials 0 --reach-output r", "--trials 0 skips"),
        (select, "--table t", "Give one"),
        (select, "--seeds s", "applies to estimate, compare and review"),
        (
            select,
            "--algorithm max-degree --trials 0 --cascades shards",
            "--cascades applies to the estimate",
        ),
        (select, "--group g", "--group needs --vertices"),
        (select, "--vertices v --group-target 3", "--group-target needs --group"),
        (select, "--vertices v --cost c", "--cost needs --budget, --target or --group-target"),
        (select, "--vertices v --default-cost exclude", "--default-cost needs --cost"),
        (select, "--default-cost free", "or the word exclude"),
        (select, "--vertices v --group g --trials 0", "--group applies to the estimate"),
        (select, "--algorithm max-degree --target 5", "--target has no meaning for max-degree"),
        (select, "--algorithm random --beyond-seeds", "--beyond-seeds has no meaning for random"),
        (select, "--window 7d", "--window needs --actions"),
        (select, "--actions a --window 1M", "such as 90s"),
        (select, "--actions a --window 0", "above 0"),
        (select, "--actions a --p 0.1", "both set the chances"),
        (select, "--actions a --model lt", "--actions does not apply to --model lt"),
        (compare, "--target 5", "applies to select and estimate"),
        (compare, "--algorithms best,max-degree --beyond-seeds", "for max-degree"),
        (estimate, "", "--seeds FILE"),
        (estimate, "--seeds s --k 3", "not to estimate"),
        (compare, "--seeds s", "NAME=FILE"),
        (compare, "--seeds best=s", "is taken"),
        (compare, "--algorithms best,max-degree --vertices v --value w", "for max-degree"),
    ],
)
def test_a_fault_gets_one_line_and_status_2_before_spark_starts(capsys, job, words, message):
    assert job.main(["--edges", "e", *words.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    "words", [["--edges", ""], ["--output", "o", "--overwrite"], ["--directed"]]
)
def test_the_example_never_stands_in_for_a_lost_graph(capsys, words):
    assert select.main(words) == 2
    assert "--edges" in capsys.readouterr().err


def test_help_returns_without_exiting(capsys):
    assert select.main(["--help"]) == 0
    assert "--random-seed" in capsys.readouterr().out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_a_config(tmp_path, encoding):
    config = tmp_path / "job.toml"
    config.write_text(
        'edges = "é.csv"\r\ndirected = true\r\nk = 3\r\nrandom-seed = 4\r\n', encoding
    )
    options = parse_options("select", "", ["--config", str(config), "--undirected", "--k", "5"])
    assert options.given() == {"edges": "é.csv", "directed": False, "k": 5, "random_seed": 4}


def test_a_config_in_another_encoding_is_refused(tmp_path):
    (tmp_path / "job.toml").write_text('edges = "é.csv"', "cp1252")
    with pytest.raises(InputError, match="as UTF-8"):
        parse_options("select", "", ["--config", str(tmp_path / "job.toml")])


def test_each_input_has_an_encoding_of_its_own():
    words = "--edges e --exclude x --encoding utf-16 --encoding exclude=cp1250"
    options = parse_options("select", "", words.split())
    assert options.encoding == {"edges": "utf-16", "exclude": "cp1250"}
    with pytest.raises(InputError, match="--encoding include= needs --include"):
        parse_options("select", "", [*words.split(), "--encoding", "include=cp1250"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('edges = "e"\nalgoritm = "imm"', "Did you mean 'algorithm'"),
        ('edges = "e"\nk = true', "whole number"),
        ("edges = e", "is not TOML"),
        ("k = 3", "No graph is named"),
    ],
)
def test_a_faulty_config_is_refused(tmp_path, capsys, content, message):
    (tmp_path / "job.toml").write_text(content)
    assert select.main(["--config", str(tmp_path / "job.toml")]) == 2
    assert message in capsys.readouterr().err


def test_the_example_config_is_valid():
    config = Path(__file__).parents[2] / "conf" / "example.toml"
    assert parse_options("select", "", ["--config", str(config), "--edges", "e"]).k == 50


@pytest.mark.parametrize(
    ("words", "algorithms"),
    [
        ("", ["degree-decrease", "best"]),
        ("--algorithm auto --include i --finished f", ["degree-decrease", "best"]),
        ("--vertices v --cost c --budget 3", ["best"]),
        ("--vertices v --cost c --budget 3 --alpha 5", ["degree-decrease", "best"]),
        ("--vertices v --value w", ["best"]),
        ("--beyond-seeds", ["best"]),
        ("--vertices v --cost c --target 9 --group g --group-target 3", ["best"]),
        ("--finished f --algorithm max-degree", ["max-degree"]),
    ],
)
def test_best_runs_unless_an_algorithm_is_named(words, algorithms):
    assert worth_running(parse_options("select", "", words.split()), True) == algorithms


def test_the_default_lineup_leaves_out_those_that_refuse_the_goal():
    options = parse_options("compare", "", ["--beyond-seeds"])
    assert choose_lineup(options).algorithms == ["celf", "best"]


@pytest.mark.parametrize(
    ("window", "seconds"), [("90", 90), ("30min", 1800), ("1.5 hours", 5400), ("2W", 1_209_600)]
)
def test_a_window_is_read_in_seconds(window, seconds):
    words = ["--edges", "e", "--actions", "a", "--window", window]
    assert parse_options("fit", "", words).window == seconds


def test_cascades_also_says_where_reverse_sets_are_drawn():
    words = "--algorithm imm --trials 0 --cascades shards"
    assert parse_options("select", "", words.split()).cascades == "shards"


def test_a_choice_may_be_written_in_capitals():
    assert parse_options("select", "", ["--model", "LT"]).model == "lt"
