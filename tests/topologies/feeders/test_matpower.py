import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.launching import SHARED
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.readers.feeders.matpower import read_matpower

CASE = """\
function mpc = quay
% mpc.bus = [ an older table ]; at 20 °C
mpc.bus = [ % bus type ... baseKV
  10 3 0 0 0 0 1 1 0 132 1 1.1 0.9;
  20 1 5 1 0 0 1 1 0 12.66 1 1.1 0.9;
  30 1 5 1 0 0 1 1 0 0 1 1.1 0.9;
  40 4 0 0 0 0 1 1 0 11 1 1.1 0.9;
];
%{
mpc.branch = [];
%}
mpc.branch = [
  10 20 0.1 0.2 0 0 0 0 0 0 1 -360 360;
  20 30 0.1 0.2 0 0 0 0 0 0 1 -360 360;
  10 30 0.1 0.2 0 0 0 0 0 0 0 -360 360;
  30 40 0.1 0.2 0 0 0 0 0 0 1 -360 360;
];
"""


@pytest.mark.parametrize(
    "content",
    [
        CASE,
        CASE.replace("\n", "\r\n").encode("cp1252"),
        CASE.replace(";\n", "\n"),
        CASE.replace("360;\n", "360; "),
        re.sub(r"(?<=\d) (?=\d)", ", ", CASE),
        CASE.replace(" 0.1 ", " 1/10 ... r, then\n"),
    ],
)
def test_one_case_typed_many_ways(content):
    result = Imported(write("quay.m", content))
    assert result.nodes == {"10": {"kv": 132}, "20": {"kv": 12.66}, "30": {}}
    assert result.links == ["10-20", "20-30"]
    assert "not links: 10-30, 30-40. Buses left out as isolated: 40." in result.notes


def test_code_is_not_run_and_the_import_says_so():
    result = Imported(write("quay.m", CASE + "mpc.branch(:, 11) = 1;\n"))
    assert len(result.links) == 2
    assert "It was not run." in result.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.bus = [ %", "bus = [ %", 'needs one whole table "mpc.bus'),
        ("360;\n];", "360;", 'needs one whole table "mpc.branch'),
        ("20 30", "20 31", "mpc.branch, row 2: mpc.bus has no bus 31"),
        ("20 30", "20 x", 'row 2: "x" in column 2 is no whole number'),
        ("20 30", "20", "row 2: it has 12 columns, and needs 13"),
        ("30 1 5", "20 1 5", "row 3: bus 20 stands twice"),
    ],
)
def test_bad_cases(old, new, message):
    with pytest.raises(InputError, match=f"quay.m: .*{message}"):
        Imported(write("quay.m", CASE.replace(old, new)))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.integers(0, len(CASE)),
    st.integers(0, 9),
    st.sampled_from(["", "]", "[", "%", ";", "...", " NaN ", " Inf ", " 1e999 ", "\n%{\n", "'"]),
)
def test_a_damaged_case_is_read_or_refused(start, length, text):
    try:
        feeder = read_matpower(write("quay.m", CASE[:start] + text + CASE[start + length :]))
    except InputError:
        return
    assert {bus for link in feeder.links for bus in link} <= set(feeder.buses)


def test_the_shared_case():
    if not (path := SHARED / "cases" / "matpower-case" / "case3.m").exists():
        pytest.skip("the case is not in ../shared/cases")
    assert Imported(path).links == ["1-2", "2-3"]
