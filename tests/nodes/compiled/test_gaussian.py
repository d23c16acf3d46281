import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.compiled.random import draw_gaussian, gaussian_streams


def numpys(key, count):
    return np.random.Generator(np.random.PCG64(key)).standard_normal(count)


def test_the_draws_are_numpys_far_into_the_tails():
    values = np.zeros((1, 2_000_000))
    draw_gaussian(gaussian_streams([7]), np.array([0]), values)
    assert values.min() < -4.5 and values.max() > 4.5
    assert (values[0] == numpys(7, values.size)).all()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(0, 2**64 - 1), max_size=3), st.lists(st.integers(0, 300), min_size=1))
def test_each_stream_goes_on_where_it_stopped(keys, lengths):
    streams, rows = gaussian_streams(keys), 2 * np.arange(len(keys))
    chunks = [np.zeros((6, length)) for length in lengths]
    for chunk in chunks:
        draw_gaussian(streams, rows, chunk)
    expected = np.zeros((6, sum(lengths)))
    for row, key in zip(rows, keys, strict=True):
        expected[row] = numpys(key, sum(lengths))
    assert (np.hstack(chunks) == expected).all()
