"""Which columns are an edge's ends where no header says so. None of this needs Spark."""

import random
from types import SimpleNamespace

import networkx as nx
import pytest

from imax_spark.errors import InputError
from imax_spark.read.edges.evidence import weigh_guess
from imax_spark.read.edges.other_shapes import check_split_names, refuse_other_shapes
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.formats.text.layout import sniff_layout
from imax_spark.read.formats.text.matrices import find_matrix, is_matrix

draw = random.Random(0)
NUMBERED = list(nx.gnm_random_graph(300, 900, seed=1).edges)
HUBS = [(n // 400, draw.randrange(50_000)) for n in range(2000)]  # a large sorted file's start
NAMED = [(f"u{a}", f"u{b}") for a, b in NUMBERED]
TREE = [(child, draw.randrange(child)) for child in range(1, 400)]
BOUGHT = [(draw.randrange(1, 40), draw.randrange(1000, 3000)) for _ in range(900)]
EXTRAS = {
    "rating": lambda n: draw.randrange(1, 6),
    "weight": lambda n: draw.random(),
    "time": lambda n: 1_600_000_000 + 20 * n,
    "date": lambda n: f"2024-01-{1 + n % 28:02}",
    "label": lambda n: draw.choice(["friend", "family"]),
}


def verdict(rows):
    sample = [list(map(str, row)) for row in rows]
    return weigh_guess(sample, [""] * len(sample[0]), (0, 1), "f")


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("edges", [NUMBERED, HUBS, NAMED, TREE, BOUGHT], ids=range(5))
def test_plain_edge_lists_keep_their_ends_with_no_warning(edges, extra):
    found = verdict((*edge, EXTRAS[extra](n), EXTRAS[extra](n)) for n, edge in enumerate(edges))
    assert (found.ends, found.warning) == ((0, 1), None)


@pytest.mark.parametrize(
    "rows",
    [
        [(n, n + 1, draw.randrange(50)) for n in range(50)],
        [(*edge, draw.randrange(1, 60)) for edge in HUBS],
        [(*edge, draw.randrange(1, 60)) for edge in TREE],
        [(f"u{a}", f"i{b}", draw.choice("XYZ"), draw.choice("XYZ")) for a, b in BOUGHT],
        [(1_234_567_890, draw.randrange(10**9), draw.randrange(99)) for _ in range(99)],
        [(1, 2, 5), (2, 3, 1), (3, 1, 2)],
        [(0, n, 1) for n in range(1, 6)],
        [(2, 1, 3), (3, 1, 3), (4, 1, 1)],
        [(1, 2, 1), (3, 4, 1), (5, 6, 2)],
    ],
    ids=["path", "hubs", "tree", "countries", "long ids", "triangle", "star", "fan", "pairs"],
)
def test_weights_and_labels_that_resemble_ids_change_nothing(rows):
    assert verdict(rows).ends == (0, 1)


@pytest.mark.parametrize(
    "lead", [lambda n: n, lambda n: 3 * n + 7, EXTRAS["time"], EXTRAS["date"]], ids=range(4)
)
@pytest.mark.parametrize("edges", [NUMBERED, HUBS, NAMED], ids=range(3))
def test_a_leading_counter_or_time_is_never_taken_in_silence(edges, lead):
    try:
        found = verdict((lead(n), *edge) for n, edge in enumerate(edges))
    except InputError as refusal:
        assert "--src 2 --dst 3" in str(refusal)
    else:
        assert found.warning
        assert found.ends == (1, 2) or found.is_doubtful


def test_a_label_between_the_ends_is_passed_over():
    assert verdict((a, "knows", b) for a, b in NAMED).ends == (0, 2)


def test_two_kinds_of_vertex_beside_a_third_column_of_ids_are_refused():
    with pytest.raises(InputError, match=r"share no id.*--src 1 --dst 3"):
        verdict((a, f"post{n % 99}", b) for n, (a, b) in enumerate(NAMED))


def shape_of(text):
    layout = sniff_layout(text, "f")
    refuse_other_shapes(layout.sample, layout.names, "f")
    check_split_names(layout.sample, "f")


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("\n".join(nx.generate_adjlist(nx.karate_club_graph())), "adjacency"),
        ("1 2 3 4\n2 5\n3 6 7\n", "adjacency"),
        ("Ann Lee Bob Ray\nCy Wu Di Fox\n", "--allow columns"),
        ("a b c\nb c\nc a\n", "adjacency"),
        ("4 4\n2 3 4\n1 3\n1 2\n1\n", "METIS"),
        ("0 1 1 0\n1 0 0 0\n0 0 1 1\n1 1 0 1\n0 1 0 1\n", "matrix"),
        ("Ann Lee Bob Ray {}\nBob Ray Cy Wu {}\n", "spaces"),
    ],
)
def test_rows_that_are_not_edges_are_named(text, word):
    with pytest.raises(InputError, match=word):
        shape_of(text)


@pytest.mark.parametrize(
    "text", ["1 2\n1 3 2\n2 3 1 1999\n", "1 2\n2 3 1\n", "3 2\n1 2\n2 3\n", "a b\nc\nb c\n"]
)
def test_ragged_edge_lists_are_not(text, warned):
    shape_of(text)
    assert warned == []


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",a,b\na,0,2\nb,1,3\n", ["a", "b"]),
        ('"a","b"\n"a",0,2\n"b",1,3\n', ["a", "b"]),
        ("a,b,c\n0,1,0\n0,0,1\n1,0,0\n", ["a", "b", "c"]),
        (",7,8,9\n7,0,1,0\n8,0,0,1\n9,1,0,0\n", ["7", "8", "9"]),
        ("0,.5,0\n0,0,3\n1,0,0\n", ["0", "1", "2"]),
        ("May,,,,\n,a,b,c,\na,0,1,0,\nb,0,0,1,\nc,1,0,0,\n", ["a", "b", "c"]),
        ("1,2,3\n2,3,1\n3,1,2\n", None),
        (",0,1\n0,10,11\n1,10,12\n", None),
        ("0,1\n1,0\n", None),
    ],
)
def test_matrices_are_told_from_square_edge_lists(text, labels):
    matrix = find_matrix(text, Dialect(","))
    assert (matrix.labels if matrix and matrix.is_evident else None) == labels


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b,c\na,0,?,0\nb,0,0,1\nc,1,0,0\n", True),
        (",A,B,C\na,0,1,0\nb,0,0,1\nc,1,0,0\n", True),
        (",a,b,note\na,0,1,x\nb,0,0,y\n", True),
        ("a,b,1\nb,c,2\na,c,1\n", False),
        ("a,b,c\nb,c,c\na,c,b\n", False),
    ],
)
def test_a_faulty_matrix_is_not_read_as_edges(text, expected):
    assert is_matrix(SimpleNamespace(text=text, is_whole=True), Dialect(",")) is expected
