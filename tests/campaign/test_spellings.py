"""Which vertex an id means, in the edges, a list, the vertex table and a log."""

import pandas as pd
import pytest

from imax_spark import InputError, read_graph


@pytest.mark.parametrize(
    "twins", [("Zoë", "Zoe\u0308"), ("Ann Lee", "Ann  Lee"), ("ann", "ann\u00a0"), ("7", "7.0")]
)
def test_two_vertices_that_read_alike_stop_the_load(spark, twins):
    edges = pd.DataFrame([(twins[0], "x"), (twins[1], "Zoe"), ("X", "1.5")])
    with pytest.raises(InputError, match="--allow twins"):
        read_graph(spark, edges, directed=True)
