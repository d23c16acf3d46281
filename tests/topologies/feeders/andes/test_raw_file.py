"""PSS/E's versions, and what ANDES is given of them. These need no ANDES."""

import pytest

from tests.topologies.feeders.andes.cases import LINKS, raw
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.readers.feeders.andes.raw_file import as_version_33, read_raw


def rewritten(text):
    text, isolated = as_version_33(read_raw(write("case.raw", text)))
    return read_raw(write("again.raw", text)).sections, isolated


@pytest.mark.parametrize("version", range(29, 36))
def test_every_version_gives_the_same_network(version):
    case, isolated = rewritten(raw(version))
    used = [own for own in case["branch"] + case["transformer"] if own["STAT"] == "1"]
    assert sorted("-".join(sorted((own["I"], own["J"]))) for own in used) == LINKS
    assert isolated == {"9", "12"} and case["bus"][0]["NAME"] == "B, 1/x"
    assert [(own["I"], own["BL"]) for own in case["fixed shunt"]] == [("3", "5")]
    assert [(own["STAT"], own["BINIT"]) for own in case["switched shunt"]] == [("1", "7.5")]
    assert [(own["MBASE"], own["ZX"]) for own in case["generator"]] == [("100", "0.05")] * 2
    assert [own["PL"] for own in case["load"]] == ["20", "10"]


@pytest.mark.parametrize(
    ("code", "impedances"),
    [
        (1, "0.06,0.08,1,0,0.3,1,0,0.2,1"),
        (2, "0.03,0.04,50,0,0.6,200,0,0.2,100"),
        (3, "1.5e6,0.05,50,0,0.6,200,0,0.2,100"),
    ],
)
def test_each_pair_of_a_stars_arms_has_its_windings_impedance(code, impedances):
    arms = rewritten(raw(33, impedances, code))[0]["transformer"][:3]
    a, b, c = (complex(float(arm["R1-2"]), float(arm["X1-2"])) for arm in arms)
    assert [a + b, b + c, c + a] == pytest.approx([0.06 + 0.08j, 0.3j, 0.2j])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(36), "this is PSS/E version 36, and we read 29 to 35"),
        (raw(26), "this is PSS/E version 26"),
        ("0 100\n\n\n1,3,0,0,0,0,1,1.0,0,'A',110,1\n0\n", "as in PSS/E 23"),
        (raw(33).replace("0, 100", "1, 100", 1), "only changes another case"),
        (raw(35).replace(", 35,", ", 33,"), r"case\.raw:5: this bus record, read as of version 33"),
        (raw(33).replace("2,3,'1',0,0.02", "2,3,'1',0,"), "has nothing where the number X belongs"),
        (raw(33).split("0,0.1,100")[0], "transformer record.* has nothing"),
        ("", "it is no PSS/E case"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        Imported(write("case.raw", text))
