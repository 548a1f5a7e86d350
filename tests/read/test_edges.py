import bz2
import csv
import errno
import gzip
import io
import json
import random
import re
import traceback
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import openpyxl
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from pyspark.errors import PySparkException

from imax_spark import read_graph
from imax_spark.cluster.faults import StorageFault
from imax_spark.cluster.files import Entry, Files
from imax_spark.errors import InputError
from imax_spark.log import allowing
from imax_spark.read.edges.reader import input_fingerprint, read_edges
from imax_spark.read.formats.text.dialect import Dialect
from imax_spark.read.limits import MAX_LINE_BYTES
from imax_spark.read.locations import locate
from imax_spark.read.read_options import ReadOptions
from imax_spark.read.spark_errors import input_faults

INDEX = Path(__file__).resolve().parents[3] / "shared" / "formats" / "INDEX.tsv"
SHARED_FILES = (
    list(csv.DictReader(INDEX.read_text().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE))
    if INDEX.exists()
    else [{"file": "none"}]
)
PAST_THE_SAMPLE = "".join(f"{n},{n + 1}\n" for n in range(2100))


def rows(edges):
    return sorted(map(tuple, edges.rows.collect()))


@pytest.mark.parametrize("entry", SHARED_FILES, ids=lambda entry: entry["file"])
@pytest.mark.slow
def test_public_files(read, shared, entry):
    given = {"--bad-rows skip": {"bad_rows": "skip"}, "--header yes": {"header": True}}
    options = given.get(entry["options"], {})
    if "cp1252" in entry["file"]:
        options["encoding"] = "windows-1252"
    with allowing(["negative"] if entry["file"] == "mtx_real_symmetric.mtx" else []):
        edges = read(shared / "formats" / entry["file"], **options)
    found = rows(edges)
    ids = {id_ for row in found for id_ in row[:2]}
    if edges.listed_vertices is not None:
        ids |= {row.id for row in edges.listed_vertices.collect()}
    assert edges.rows_read == int(entry["edge_rows"]) == len(found) + sum(edges.dropped.values())
    assert len(ids) == int(entry["vertices"])
    assert edges.directed == (entry["directed"] == "yes")
    assert edges.is_direction_assumed == (entry["directed"] == "unstated")


def write_text(delimiter, encoding, line_end, pack=bytes):
    def write(path, edges):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
        writer.writerows([("Source", "Target", "p"), *edges])
        path.write_bytes(pack(text.getvalue().encode(encoding)))

    return write


def write_arrow(write):
    def write_table(path, edges):
        write(pa.table(list(zip(*edges, strict=True)), names=["src", "dst", "p"]), path)

    return write_table


def write_networkx(write):
    def write_graph(path, edges):
        write(nx.MultiDiGraph([(src, dst, {"p": p}) for src, dst, p in edges]), path)

    return write_graph


def write_json_lines(path, edges):
    records = (dict(zip(("from", "to", "p"), edge, strict=True)) for edge in edges)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


def write_workbook(path, edges):
    book = openpyxl.Workbook()
    for row in [("Contacts",), (), ("Source", "Target", "p"), *edges]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "a [1] copy.csv": write_text(",", "utf-8-sig", "\r\n"),
    "_cp1252.csv": write_text(";", "cp1252", "\r"),
    "utf16 12:00.tsv": write_text("\t", "utf-16", "\r\n"),
    "bars.txt.gz": write_text("|", "utf-8", "\n", gzip.compress),
    "spaces.txt.bz2": write_text(" ", "utf-8", "\n", bz2.compress),
    "a.jsonl": write_json_lines,
    "a [1].parquet": write_arrow(pq.write_table),
    "a.orc": write_arrow(pa.orc.write_table),
    "a.xlsx": write_workbook,
    "a.graphml": write_networkx(nx.write_graphml),
    "a.gml": write_networkx(nx.write_gml),
    "a.gexf": write_networkx(nx.write_gexf),
}


@pytest.mark.parametrize("name", WRITERS)
def test_round_trip(read, tmp_path, name):
    draw = random.Random(name)
    ids = [
        "007",
        "7",
        "NA",
        "null",
        "Smith, John",
        'J "Bo" é€',
        "#tag",
        "a;b|c",
        "C:\\",
        str(2**70),
    ]
    edges = [(draw.choice(ids), draw.choice(ids), draw.randrange(9) / 8) for _ in range(80)]
    WRITERS[name](tmp_path / name, edges)
    encoding = "cp1252" if "cp1252" in name else None
    found = read(tmp_path / name, probability="p", directed=True, encoding=encoding)
    assert rows(found) == sorted(edges)


def test_networkx_attributes_are_columns(read):
    edges = read("a b {'n': 2, 'p': 0.5}\nb c {'p': 1e-05, 'n': 1}\n", count="n", probability="p")
    assert rows(edges) == [("a", "b", 2, 0.5), ("b", "c", 1, 1e-05)]


def test_size_line_rule(read):
    ring = "".join(f"{n} {(n + 1) % 3000}\n" for n in range(3000))
    assert read("3000 3020\n" + ring).rows_read == 3000
    assert read("2999 3000\n" + ring).rows_read == 3001
    assert read("3 2\n1 2\n2 3\n", header=False).rows_read == 3
    assert rows(read("3 2\n3 2\n2 1\n")) == [("2", "1"), ("3", "2")]


@pytest.mark.compat
def test_counts_take_64_bits_and_zero_drops_the_row(read):
    edges = read(
        "a;b;3000000000;0,5\nb;c;0;1\nc;d;2,0;1e-9\n", count=3, probability=4, reverse=True
    )
    assert rows(edges) == [("b", "a", 3_000_000_000, 0.5), ("d", "c", 2, 1e-9)]
    assert (edges.directed, edges.dropped) == (True, {"count of 0": 1})


@pytest.mark.compat
def test_bad_rows_fail_or_are_counted(read):
    text = 'src,dst,p\na,b,1\nc\n,d,1\ne,f,2\ng,h,0,5\n"i,j,1\nk,l,NaN\n'
    with pytest.raises(InputError, match=r"edges.txt has 6 bad rows of 7.*line 5: e,f,2") as many:
        read(text, probability="p")
    assert "--bad-rows" not in str(many.value)
    with pytest.raises(InputError, match=r"1 bad row of 2,101.*--bad-rows skip"):
        read(PAST_THE_SAMPLE + "7,\n")
    with pytest.raises(InputError, match="--max-bad-share"):
        read("a b\nc\nb c\n", bad_rows="skip")
    edges = read(text, probability="p", bad_rows="skip", max_bad_share=0.9)
    assert rows(edges) == [("a", "b", 1.0)]
    assert sorted(edges.dropped.values()) == [1, 1, 1, 1, 2]


@pytest.mark.compat
def test_oddities_past_the_sample(read):
    edges = read(PAST_THE_SAMPLE + '"two\r\nlines",é\nx,"a\\"b"\n')
    assert {("two\r\nlines", "é"), ("x", 'a"b')} <= set(rows(edges))
    assert edges.rows_read == 2102


def test_where_compares_figures_as_numbers(read):
    text = "from,to,a.b `c`,kind\n1,2,1.5,x\n2,3,1,x\n3,,7,y\n"
    edges = read(text, where="`a.b ``c``` > 1 AND kind = 'x'")
    assert (rows(edges), edges.rows_read) == ([("1", "2")], 1)
    assert any("Not used: column 3" in note for note in edges.notes)
    for faulty in ("sort = 1", "kind + array(1)", "`a.b ``c```"):
        with pytest.raises(InputError, match=r"--where.*'kind'") as refusal:
            read(text, where=faulty)
        assert "__" not in str(refusal.value)


def test_direction_row_by_row(read):
    edges = read("Source,Target,Type\na,b,Directed\nb,c,Undirected\n")
    assert edges.directed
    assert rows(edges) == [("a", "b", False), ("b", "c", True)]


def test_folders_and_globs(read, tmp_path):
    folder = tmp_path / "parts"
    folder.mkdir()
    for number in range(10):
        (folder / f"{number}.csv").write_text(f"src,dst\n{number},x\n")
    (folder / "README.md").write_text("two words\n")
    (folder / "_SUCCESS").touch()
    assert rows(read(folder)) == [(str(number), "x") for number in range(10)]
    (folder / "1.csv").write_text("dst,src\n1,x\n")  # a file that is not sampled
    with pytest.raises(InputError, match=r"header unlike.*1\.csv"):
        read(folder / "*.csv", bad_rows="skip", max_bad_share=1)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"", "a.txt", "no rows"),
        (b"# nothing\nsrc,dst\n", "a.csv", "no rows"),
        (b"a\nb\n", "a.txt", "one column"),
        (bytes(range(256)) * 9, "a.bin", "not text"),
        (b"x" * (MAX_LINE_BYTES + 1), "a.txt", "limit of 1 MiB"),
        (gzip.compress(b"1 2\n" * 600_000 + b"x" * 3 * MAX_LINE_BYTES), "x.gz", "^x.gz has a line"),
        (b"a b c\nb d\nc e f g\n", "a.txt", "may be an adjacency list"),
        (gzip.compress(b"1 2\n" * 99)[:-5], "a.gz", "cut short"),
        (bz2.compress(b"1 2\n" * 600_000)[:-3], "a.bz2", "cut short"),
        (gzip.compress((b"1 " + b"2" * 999 + b"\n") * 5000)[:-9], "late.gz", "cut short"),
        (b"PAR1\x15\x00 and no end", "a.parquet", "cut short"),
        (b"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "a.mtx", "cut short"),
        (b'{"src": 1, "dst": 2}\n{"src": NaN, "dst": 2}\n', "nan.jsonl", "empty id: 1"),
        (b'[{"source": 1, "target": 2}, {"sou', "a.json", "cannot be read as JSON"),
        (b'{"src":1,"dst":2}\n{"src":1,"dst":3}\n{"src":2,"ds', "a.jsonl", "not a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files(read, content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_files_that_only_hadoop_can_open(read, monkeypatch):
    monkeypatch.setattr(Files, "local_path", lambda self, path: None)
    assert rows(read(gzip.compress("é,b\n".encode("utf-16")), "a.csv")) == [("é", "b")]


def test_missing_input(spark, read, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "no*.csv")
    with pytest.raises(InputError, match="--edges is empty"):
        read_edges(spark, "", ReadOptions(), str(tmp_path))


@pytest.mark.parametrize("marker", ["_delta_log/0.json", "metadata/v1.metadata.json"])
def test_table_formats_are_not_read_as_parquet(read, tmp_path, marker):
    for name in (marker, "data/part-0.parquet"):
        (tmp_path / "t" / name).parent.mkdir(parents=True)
        (tmp_path / "t" / name).touch()
    for path in ("t", "t/data", "t/data/*.parquet"):
        with pytest.raises(InputError, match="--table"):
            read(tmp_path / path)


def test_typed_ids_unify_without_loss(read, tmp_path):
    big = 2**53 + 1
    path = tmp_path / "a.parquet"
    pq.write_table(pa.table({"src": [big], "dst": [2.0], "name": ["x"], "n": [3e9]}), path)
    assert rows(read(path, count="n")) == [(big, 2, 3_000_000_000)]
    assert rows(read(path, src="src", dst="name")) == [(str(big), "x")]
    assert not (tmp_path / "staging").exists()


def test_frames_are_fixed_and_must_be_told_their_direction(spark, read):
    frame = spark.range(50).selectExpr("id AS `a.b`", "java_method('java.lang.System', 'nanoTime')")
    with pytest.raises(InputError, match="--directed"):
        read(frame)
    edges = read(frame, directed=True)
    assert rows(edges) == rows(edges)


def test_graph_frame_with_missing_vertices(spark, read):
    vertices = spark.sql("VALUES ('a'), ('b'), ('z') AS t(id)")
    links = spark.sql("VALUES ('a', 'b'), ('a', 'c') AS t(src, dst)")
    edges = read(SimpleNamespace(vertices=vertices, edges=links))
    assert edges.directed
    assert rows(edges) == [("a", "b"), ("a", "c")]
    assert sorted(row.id for row in edges.listed_vertices.collect()) == ["a", "b", "z"]


@pytest.mark.compat
def test_catalog_table(spark, read):
    spark.sql("CREATE TABLE follows USING parquet AS VALUES (1, 2, 0), (2, 3, 1) AS t(src, dst, d)")
    try:
        options = ReadOptions(table="follows", directed=True)
        assert rows(read(None, table="follows", directed=True, where="d = 1")) == [(2, 3)]
        before = input_fingerprint(spark, None, options)
        assert before == input_fingerprint(spark, None, options) is not None
        spark.sql("INSERT INTO follows VALUES (3, 4, 1)")
        assert input_fingerprint(spark, None, options) != before
    finally:
        spark.sql("DROP TABLE follows")
    with pytest.raises(InputError, match="--table follows"):
        read(None, table="follows", directed=True)


def test_a_replaced_file_changes_the_fingerprint_but_not_the_rows(spark, read, tmp_path):
    settings = Counter(map(tuple, spark.sql("SET").collect()))
    edges, path = read("a b\n"), tmp_path / "edges.txt"
    before = input_fingerprint(spark, path, ReadOptions())
    path.write_text("c d\nd e\n")
    assert rows(edges) == [("a", "b")]
    assert input_fingerprint(spark, path, ReadOptions()) != before
    assert Counter(map(tuple, spark.sql("SET").collect())) == settings


@pytest.mark.compat
@pytest.mark.parametrize("delimiter", [",", " "])
def test_spark_and_the_sample_split_lines_alike(read, delimiter):
    spelled = {
        '"a""b"': 'a"b',
        '"a\\"b\\\\"': 'a"b\\',
        '"C:\\"': "C:\\",
        '"j\\"""': 'j\\"',
        ' " c, d " ': " c, d ",
        "\u00a0é ": "é",
        '"Big"Joe"s': '"Big"Joe"s',
        '"Big"Joe': '"Big"Joe',
        '5"': '5"',
    }
    lines = {f"x{delimiter}{cell}{delimiter}1": id_ for cell, id_ in spelled.items()}
    lines[f'"x"{delimiter}"wide"{delimiter}1{delimiter * 5}'] = "wide"
    assert [Dialect(delimiter).cells(line)[1] for line in lines] == list(lines.values())
    edges = read("\n".join(lines), delimiter=delimiter, header=False, src=1, dst=2)
    assert rows(edges) == sorted(("x", id_) for id_ in lines.values())


@pytest.mark.compat
def test_a_file_that_is_not_sampled_is_decoded_by_the_same_rule(read, tmp_path):
    (tmp_path / "parts").mkdir()
    for number in range(10):
        (tmp_path / "parts" / f"{number} .csv").write_text(f"src,dst\n{number},é\n", "utf-8")
    odd = tmp_path / "parts" / "1 .csv"
    odd.write_text("src,dst\n1,é\n", "utf-16")
    assert rows(read(odd.parent)) == [(str(number), "é") for number in range(10)]
    odd.write_bytes("src,dst\n1,é\n# \ufffd".encode() + b"\xe9\n")
    with pytest.raises(
        InputError, match=r"1 \.csv is not text in utf-8 at line 3.*--encoding NAME"
    ):
        read(odd.parent, bad_rows="skip", max_bad_share=1)


def test_a_wrong_encoding_merges_no_ids(read):
    text = '<graphml><graph><edge source="é" target="è"/></graph></graphml>'
    with pytest.raises(InputError, match="--encoding"):
        read(text.encode("cp1252"), encoding="utf-8")


@pytest.mark.compat
@pytest.mark.parametrize("pages", ["1.0", "2.0"])
def test_parquet_beside_a_readme_and_with_checksums(spark, read, tmp_path, pages):
    part = tmp_path / "t" / "day=1" / "a.parquet"
    part.parent.mkdir(parents=True)
    (tmp_path / "t" / "README.md").write_text("Made up.")
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    table = pa.table({"src": ["ann"], "dst": ["bob"]})
    pq.write_table(table, part, write_page_checksum=True, data_page_version=pages, **plain)
    assert rows(read(tmp_path / "t", where="day = 1")) == [("ann", "bob")]
    if pages == "2.0" and spark.version.startswith("3."):
        pytest.skip("Spark 3.5 verifies no checksum of a version 2 page, as docs/input.md says")
    part.write_bytes(part.read_bytes().replace(b"bob", b"rob"))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "t")


def test_a_bucket_called_data_is_no_table_folder():
    asked = []
    files = SimpleNamespace(
        exists=lambda path: asked.append(path) or path.endswith(".csv"),
        stat=lambda path: Entry(path, "a.csv", False, 1, 0),
        children=lambda path: asked.append(path) or [],
        parent=lambda path: None if path == "s3a://data/" else "s3a://data/",
    )
    locate(files, "s3a://data/a.csv", "--edges")
    assert "s3a://data/_delta_log" in asked
    assert all(path.startswith("s3a://data/") for path in asked)


def test_a_passing_fault_is_not_blamed_on_the_input(read, monkeypatch):
    def fail(self, entry):
        raise TimeoutError(errno.ETIMEDOUT, "timed out")

    monkeypatch.setattr(Files, "open", fail)
    with pytest.raises(StorageFault):
        read("a b\n")


@pytest.mark.parametrize(
    ("thrower", "outcome"),
    [
        ("java.base/java.util.zip.Inflater.end", InputError),
        ("org.x.S3Stream.read", PySparkException),
    ],
)
def test_an_early_end_is_damage_only_if_the_decoder_met_it(thrower, outcome):
    trace = f"failed\nCaused by: java.io.EOFException\n\tat {thrower}(A.java)\n\tat java.util.zip.A"
    with pytest.raises(outcome), input_faults("f"):
        raise PySparkException(trace)


@pytest.mark.compat
def test_parquet_with_times_in_nanoseconds(read, tmp_path):
    times = pa.array([1, 2 * 10**18], pa.timestamp("ns"))
    pq.write_table(pa.table({"at": times, "src": [1, 2], "dst": [2, 3]}), tmp_path / "a.parquet")
    assert rows(read(tmp_path / "a.parquet", where="at > 1")) == [(2, 3)]


def test_no_password_is_shown_even_among_the_causes(spark):
    path = "nosuchscheme://ann:" + "hun/t@er2" + "@bucket/edges.csv"
    with pytest.raises((InputError, StorageFault)) as refusal:
        read_graph(spark, path)
    assert not re.search("hun|er2", "".join(traceback.format_exception(refusal.value)))


def test_json_lines_in_a_code_fence_with_a_no_break_space(read):
    lines = '{"src": "A L", "dst": "b"}\n{"src": "b", "dst": "A\u00a0L"}'
    edges = read(f"```json\n{lines}\n```\n", directed=True)
    assert rows(edges) == [("A L", "b"), ("b", "A\u00a0L")]
