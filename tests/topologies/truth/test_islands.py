"""Who is islanded, and when."""

import pytest

from topologies.topology import load
from topologies.truth.islands import Island, find_islands

LINE = {"links": [[1, 2], [2, 3], [3, 4]], "duration": 8}


def step(at, hertz, *nodes):
    return {"at": at, "step_to": hertz} | ({"nodes": list(nodes)} if nodes else {})


def islands(*changes, **keys):
    return find_islands(load(LINE | {"frequency": list(changes)} | keys))


def test_a_change_of_the_whole_network_is_no_island():
    assert islands(step(1, 49)) == []


@pytest.mark.parametrize("hertz", [50, 49])
def test_a_named_island_is_one_at_any_frequency(hertz):
    assert islands(step(1, hertz, 3, 4)) == [Island(["3", "4"], 1)]


def test_an_island_is_what_the_mains_are_not_in():
    assert islands(step(1, 49.7, 1, 2, 3), mains=[1]) == [Island(["4"], 1)]
    assert islands(step(1, 49.7, 1, 2, 3)) == [Island(["1", "2", "3"], 1)]
    assert islands(step(1, 49.7, 1, 2), mains=[1, 4]) == []


@pytest.mark.parametrize(
    ("back_at", "expected"),
    [
        (5, Island(["4"], 1, 5)),  # 0.25 Hz for 4 s is a whole turn
        (5.2, Island(["4"], 1, 5.2)),  # and 18° more
        (5.25, Island(["4"], 1, None, 22)),
        (3, Island(["4"], 1, None, 180)),
    ],
)
def test_an_island_rejoins_when_frequency_and_phase_are_back(back_at, expected):
    assert islands(step(1, 50.25, 4), step(back_at, 50, 4)) == [expected]


def test_a_node_may_be_islanded_twice():
    changes = step(1, 51, 4), step(2, 50, 4), step(3, 49, 3, 4)
    assert islands(*changes) == [Island(["4"], 1, 2), Island(["3", "4"], 3)]


@pytest.mark.filterwarnings("ignore:.*after")
def test_what_comes_after_the_end_is_not_seen():
    assert islands(step(1, 51, 4), step(9, 50, 4), step(10, 49, 3)) == [Island(["4"], 1)]
