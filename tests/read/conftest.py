import pytest

from imax_spark.log import keeping_warnings
from imax_spark.read.edges.reader import read_edges
from imax_spark.read.read_options import ReadOptions


@pytest.fixture
def warned():
    """The warnings that the test has caused so far."""
    with keeping_warnings() as kept:
        yield kept


@pytest.fixture
def read(spark, tmp_path):
    """Read a source, or text or bytes saved under `name`."""

    def read(source, name="edges.txt", **options):
        if isinstance(source, str | bytes):
            content = source.encode() if isinstance(source, str) else source
            source = tmp_path / name
            source.parent.mkdir(exist_ok=True)
            source.write_bytes(content)
        return read_edges(spark, source, ReadOptions(**options), str(tmp_path / "staging"))

    return read
