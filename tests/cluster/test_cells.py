import tracemalloc

import numpy as np

from imax_spark.cluster.tasks.cells import cells_of


def test_cutting_arrays_into_cells_holds_no_memory_afterwards():
    arrays = {"heads": np.ones(1_000_000)}
    cells_of(0, arrays)  # the first call imports things
    tracemalloc.start()
    try:
        cells_of(0, arrays)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < arrays["heads"].nbytes / 10
