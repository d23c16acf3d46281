"""What ANDES is given of a `.dyr` file. These need no ANDES: `MODELS` stands for its table."""

import pytest

from tests.topologies.feeders.helpers import write
from topologies.errors import InputError
from topologies.readers.feeders.andes.dyr_file import as_andes_reads_it


def model(destination, inputs):
    return {"destination": destination, "inputs": ["BUS", "ID", *inputs.split()]}


MODELS = {
    "GENCLS": model("GENCLS", "H D"),
    "SEXS": model("SEXS", "TATB TB K TE EMIN EMAX"),
    "IEEET3": model("IEEET3", "KA KE KF KI KP TA TE TF TR VBMAX VRMAX VRMIN"),
    "IEEEG1": model("IEEEG1", "BUS2 ID2 K"),
    "GGOV1": model("TGOV1", "R"),
}
MACHINES = {(1, "1"): 1, (2, "G1"): 2, (2, "G2"): 3}


def rewritten(text):
    return as_andes_reads_it(write("case.dyr", text), MODELS, MACHINES)


@pytest.mark.parametrize(
    "record",
    [
        "2 'GENCLS' G2 4 0 /",
        "2,'GENCLS ','g2 ',4,0/ the mill's machine",
        '// a comment\n/ another\n2 "gencls" G2\n\n  4\n  0\n/\n',
    ],
)
def test_a_record_in_any_spelling_finds_its_machine(record):
    dynamics = rewritten(f"1 'GENCLS' 01 5 0 /\n{record}")
    assert dynamics.text == "1 'GENCLS' 1 5 0 /\n2 'GENCLS' 3 4 0 /\n"
    assert not dynamics.notes + dynamics.warnings


def test_a_turbines_second_machine_is_found_too():
    assert rewritten("2 'IEEEG1' G1 2 G2 20 /").text == "2 'IEEEG1' 2 2 3 20 /\n"


def test_no_inertia_means_an_infinite_bus():
    dynamics = rewritten("1 'GENCLS' 1 0.0E0 0 /")
    assert float(dynamics.text.split()[3]) >= 1e8
    assert dynamics.notes == ["GENCLS with H = 0 is an infinite bus, at buses: 1."]


def test_parameters_are_put_in_the_order_that_andes_expects():
    text = rewritten("1 'IEEET3' 1 0.01 120 0.15 1.2 -1.2 0.5 0.02 0.53 1.19 1.86 2.82 1 /").text
    assert text == "1 'IEEET3' 1 120 1 0.02 1.86 1.19 0.15 0.5 0.53 0.01 2.82 1.2 -1.2 /\n"


def test_a_stand_in_is_named_and_keeps_what_it_can():
    dynamics = rewritten("1 'SCRX' 1 0.1 10 200 0.05 -4 5 0 10 /\n1 'GGOV1' 1 0.04 /")
    assert dynamics.text.startswith("1 'SEXS' 1 0.1 10 200 0.05 -4 5 /\n")
    assert dynamics.warnings[0].endswith(": SCRX (as SEXS), GGOV1 (as TGOV1).")


@pytest.mark.parametrize(
    ("record", "named"),
    [
        ("2 'PSS2A' G1 1 2 3 /", "runs without them: PSS2A (at 2)."),
        ("2 'USRMDL' G1 'MYGOV' 5 0 /", "runs without them: MYGOV (at 2)."),
        ("2 'GENCLS' G3 4 0 /", "no such machine: GENCLS for machine G3 at bus 2."),
        ("1 'GENCLS' 1 9 0 /", "takes its place: GENCLS for machine 1 at bus 1."),
    ],
)
def test_a_record_that_is_left_out_is_named(record, named):
    dynamics = rewritten(f"{record}\n1 'GENCLS' 1 5 0 /")
    assert dynamics.text == "1 'GENCLS' 1 5 0 /\n"
    assert dynamics.warnings[0].endswith(named)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("2 'GENCLS' G1 4 /", "has 1 parameters after the machine's id, and needs 2"),
        ("2 'GENCLS' G1 4 0\n2 'GENCLS' G2 4 0 /", "has 7 parameters"),
        ("2 'GENCLS' G1 4 O /", 'has "O" where the number D belongs'),
        ("MILL 'GENCLS' G1 4 0 /", "where the number of its bus belongs"),
        ("2 'GENCLS' G1 4 0", "has no end"),
    ],
)
def test_a_damaged_record_is_refused_with_its_line(record, cause):
    with pytest.raises(InputError, match=rf"case\.dyr:2: .*{cause}"):
        rewritten(f"1 'GENCLS' 1 5 0 /\n{record}")
