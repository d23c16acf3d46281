import math

import numpy as np
import orjson
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nodes.output.logs import csv_lines

WHOLE = st.integers(0, 2**53) | st.just(math.nan)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.tuples(WHOLE, st.floats(), st.floats(), WHOLE), min_size=1))
@example([(0, -2.2250738585072014e-308, -0.000012345678901234567, 1), (math.nan,) * 4])
def test_each_cell_is_its_number_in_the_shortest_exact_text(rows):
    table = np.array(rows, float).reshape(-1, 4)
    text, backwards = csv_lines(
        np.array([table, table[::-1]]), np.array([True, False, False, True])
    )
    assert backwards.splitlines() == text.splitlines()[::-1]
    cells = ([orjson.dumps(x) if math.isfinite(x) else b"" for x in row] for row in rows)
    assert text == b"".join(b",".join(row) + b"\n" for row in cells)
    read = [float(cell or "nan") for line in text.splitlines() for cell in line.split(b",")]
    assert np.array_equal(read, np.where(np.isinf(table), np.nan, table).ravel(), equal_nan=True)
