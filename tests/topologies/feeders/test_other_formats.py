"""Files of formats that we do not import are refused by name, with a way to convert them."""

import zipfile

import pytest

from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError

CIM16 = '<rdf:RDF xmlns:rdf="r" xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#"></rdf:RDF>'
CIM100 = "<?xml version='1.0'?>\n<rdf:RDF\n xmlns:cim='http://iec.ch/TC57/CIM100#'/>"
RAWX = '{"general": {"version": "35.0"},\n "network": {\n  "caseid": {"fields": ["ic"]}}}'
SPICE = "Title: * rectifier.asc\nDate: today\nPlotname: Transient Analysis\nBinary:\n"
THREE_PHASE = "mpc.bus = [{}];\nmpc.branch = [];\nmpc.bus3p = [ % id\n 1 3 11 1 1 1 0 -120 120;\n];"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("grid_EQ.xml", CIM16, "CIM/CGMES.* pandapower"),
        ("grid.rdf", CIM100.encode("utf-16"), "CIM/CGMES.* pandapower"),
        ("case.RAWX", "{}", r"PSS/E \.rawx.* save it as a \.raw"),
        ("case.json", RAWX, r"PSS/E \.rawx"),
        ("case.raw", RAWX, r"PSS/E \.rawx"),
        ("wave.raw", SPICE.encode("utf-16-le") + bytes(range(256)), "LTspice.* Export"),
        ("wave.raw", SPICE.encode() + bytes(range(256)), "LTspice or other SPICE"),
        ("case.m", THREE_PHASE.format(""), r"three-phase MATPOWER.* bus3p and line3p.* \.csv"),
        ("case.m", THREE_PHASE.format("1 3 0 0 0 0 1 1 0 11"), "three-phase MATPOWER"),
    ],
    ids=range(9),
)
def test_the_format_is_named(name, content, message):
    with pytest.raises(InputError, match=f"{name}: this is an? {message}"):
        Imported(write(name, content))


def test_a_cgmes_model_in_a_folder_or_an_archive():
    profile = write("model/grid_EQ.xml", CIM16)
    with zipfile.ZipFile("model.zip", "w") as archive:
        archive.write(profile)
    for source in ("model", "model.zip"):
        with pytest.raises(InputError, match="CIM/CGMES"):
            Imported(source)
