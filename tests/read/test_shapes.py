"""Edges that do not come as one row of two ids, and objects in Python."""

import io
import json
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse

from imax_spark.errors import InputError
from imax_spark.read.edges.preview import preview_edges
from imax_spark.read.read_options import ReadOptions

STAR = [("a", "b"), ("a", "c")]


def rows(edges):
    return sorted(map(tuple, edges.rows.collect()))


def listed(edges):
    return sorted(row.id for row in edges.listed_vertices.collect())


def zipped(*names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, "src,dst\na,b\na,c\n")
    return packed.getvalue()


def with_a_stray_cell():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [("src", "dst"), *STAR]:
        book.active.append(row)
    book.active["XFD900"] = "x"
    book.save(saved)
    return saved.getvalue()


D3 = {"nodes": [{"name": name} for name in "abc"], "links": [{"source": 0, "target": 1}]}
D3["links"].append({"source": 0, "target": 2})


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,c\na,0,1,2\nb,0,0,0\nc,0,,0\n",
        json.dumps(D3, indent=1),
        zipped("x/edges.csv", "README.txt", "__MACOSX/x/._edges.csv"),
        pytest.param(json.dumps(STAR), marks=pytest.mark.slow),
        pytest.param(pd.DataFrame(STAR, columns=["from", "to"]).to_json(), marks=pytest.mark.slow),
        pytest.param(with_a_stray_cell(), marks=pytest.mark.slow),
    ],
    ids=["matrix", "d3", "zip", "pairs", "columns", "stray cell"],
)
def test_other_forms_of_one_graph(read, content):
    assert rows(read(content)) == STAR


def test_an_archive_of_several_files_is_refused(read):
    with pytest.raises(InputError, match="archive of 2 files"):
        read(zipped("a.csv", "b.csv"))


@pytest.mark.compat
def test_a_list_gives_an_edge_for_each_id(read):
    edges = read("who,whom\na,\"['b', 'c']\"\nz,[]\n")
    assert (rows(edges), listed(edges), edges.rows_read) == (STAR, ["z"], 3)
    assert dict(edges.account)["lines"] == "3 in all: 2 of data, 1 header or title"
    assert rows(read(pd.DataFrame({"src": ["a"], "dst": [["b", "c"]]}), directed=True)) == STAR
    with pytest.raises(InputError, match="list of ids"):
        read("who,whom\na,\"['b' 'c']\"\n")


def test_the_report_accounts_for_every_line(read):
    text = '# made up\nsrc,dst,sign\n\n1,2.0,1\n2,3.0,1\n3,4.0,"x\ny"\n4,5.0,1\n'
    edges = read(text, directed=True)
    assert dict(edges.account) == {
        "first": "'1' -> '2', '2' -> '3', '3' -> '4'",
        "lines": "8 in all: 4 of data, 1 comment, 1 header or title, 1 blank, 1 inside quotes",
    }
    assert any("2.0" in note for note in edges.notes)


def test_removals(read):
    text = "% asym dynamic\na b +1 1\na c +1 2\na b -1 3\n"
    with pytest.raises(InputError, match=r"dynamic.*--where 'c3 > 0'"):
        read(text)
    assert rows(read(text, where="c3 > 0")) == STAR


def test_networkx_graphs(read):
    graph = nx.MultiDiGraph([(2, 1, {"p": 0.5, "n": 3}), (2, 1, {"p": 1, "n": 1, "x": {1}})])
    graph.add_node(9)
    edges = read(graph, probability="p", count="n")
    assert (rows(edges), listed(edges)) == ([(2, 1, 1, 1.0), (2, 1, 3, 0.5)], [1, 2, 9])
    assert edges.directed
    grid = read(nx.grid_2d_graph(1, 2))
    assert (rows(grid), grid.directed) == ([("(0, 0)", "(0, 1)")], False)
    with pytest.raises(InputError, match="print alike"):
        read(nx.Graph([(1, "1")]))
    with pytest.raises(InputError, match="DiGraph"):
        read(nx.Graph([(1, 2)]), directed=True)


@pytest.mark.compat
def test_pandas_frames(read):
    frame = pd.DataFrame(
        {
            "when": pd.to_datetime(["2024-01-01"] * 3),
            "who": pd.Categorical(["a", "a", "7"]),
            "whom": [7, "b", np.nan],
        }
    )
    edges = read(frame, directed=True, bad_rows="skip", max_bad_share=0.5)
    assert (rows(edges), edges.dropped) == ([("a", "7"), ("a", "b")], {"empty id": 1})
    with pytest.raises(InputError, match="position from 1 or a column's label"):
        read(pd.DataFrame([(1, 2, 3)]), directed=True, src=1, dst=2)


def test_sparse_matrices(read):
    matrix = scipy.sparse.coo_array(([0.25, 0.25, 0.0], ([0, 0, 1], [1, 1, 0])), shape=(3, 3))
    edges = read(matrix, directed=True, probability="weight")
    assert (rows(edges), listed(edges)) == ([(0, 1, 0.5)], [0, 1, 2])
    with pytest.raises(InputError, match="--directed"):
        read(matrix)


@pytest.mark.compat
def test_a_preview_reads_only_the_start_and_writes_nothing(spark, tmp_path):
    path = tmp_path / "a.txt"
    lines = (f"{n} {n + 1}\n" for n in range(100_000, 400_000))
    path.write_text("300001 300001\n" + "".join(lines) + "a bad last line\n", "utf-16")
    preview = preview_edges(spark, path, ReadOptions(reverse=True))
    assert preview.first_edges.startswith("'100001' -> '100000', '100002'")
    assert preview.columns == "from column 2 to column 1 (--reverse)"
    assert preview.rough_rows == pytest.approx(300_000, rel=0.05)
    assert list(tmp_path.iterdir()) == [path]
