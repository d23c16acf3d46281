import os
from pathlib import Path

import pytest
import yaml

import hertzmesh
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError

RING = """\
Clear
Set DefaultBaseFrequency=50
New Circuit.ring basekv=11 bus1=Grid
New Line.one   bus1=Grid  bus2=Mill   ! the main line
New Line.two   bus1=Mill  bus2=007
New Line.tie   bus1=007   bus2=Grid switch=yes
New Line.spur  bus1=Mill.2 bus2=Farm.2 phases=1
"""
CLOSED = ["007-Grid", "007-Mill", "Grid-Mill"]


def model(more=""):
    return write("model/master.dss", RING + more)


def test_names_frequency_and_single_phase_buses():
    result = Imported(model())
    assert list(result.nodes) == ["Grid", "Mill", "007"]
    assert result.links == CLOSED
    assert result.data["nominal_frequency"] == 50
    assert "fewer than three phases: Farm." in result.notes


@pytest.mark.parametrize(
    "opening",
    [
        "Open Line.tie term=1",
        "open line.tie 2",
        "Disable Line.tie",
        "Line.tie.enabled=no",
        "Edit Line.tie\n~ enabled=false",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 State=open",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Action=open",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Normal=open Action=open",
    ],
)
def test_an_open_branch_is_no_link(opening):
    result = Imported(model(opening))
    assert result.links == ["007-Mill", "Grid-Mill"]
    assert "not links: Line.tie." in result.notes


@pytest.mark.parametrize(
    "more",
    [
        "Open Line.tie term=1 cond=2",
        "/* not today\nOpen Line.tie 1\n*/",
        "// Open Line.tie 1",
        "New Load.x bus1=Mill kv=11\nSolve mode=yearly number=2000000000",
        "Solve\nSolve mode=faultstudy",
        "New Line.twin bus1=Mill bus2=Grid\nNew Capacitor.c bus1=Mill kv=11",
    ],
)
def test_what_changes_no_link(more):
    assert Imported(model(more)).links == CLOSED


def test_a_fault_between_two_buses_is_no_link():
    more = "Open Line.tie 1\nNew Fault.f phases=3 bus1=Grid bus2=007"
    assert Imported(model(more)).links == ["007-Mill", "Grid-Mill"]


def test_three_windings_and_single_phase_paths():
    more = "New Transformer.t windings=3 buses=[Mill, Low, Aux2] kvs=[11 0.4 3.3]\n"
    for n in (1, 2, 3):
        more += f"New Line.in{n} phases=1 bus1=007.{n} bus2=mid{n}.{n}\n"
        more += f"New Line.out{n} phases=1 bus1=mid{n}.{n} bus2=Far.{n}\n"
    assert set(Imported(model(more)).links) == {*CLOSED, "Low-Mill", "Aux2-Mill", "007-Far"}


def test_a_model_pasted_from_documents():
    more = "New\xa0Line.x bus1=007 bus2=Mühle\nNew Line.y bus1=Mu\u0308hle bus2=Quay ! "
    path = write("master.dss", (RING + more).encode() + "变电站".encode("gbk"))
    assert set(Imported(path).links) == {*CLOSED, "007-Mühle", "Mühle-Quay"}


def test_a_name_in_an_unknown_code_page_is_not_guessed():
    path = write("master.dss", (RING + "New Line.x bus1=007 bus2=变电站").encode("gbk"))
    with pytest.raises(InputError, match=r"master\.dss:8: .*Save it as UTF-8"):
        Imported(path)


def test_files_are_found_as_on_windows():
    write("model/Parts (new)/LINES(1).DSS", "Redirect more\n".encode("utf-16"))
    write(
        "model/Parts (new)/more.dss",
        "! 20 °C\r\nNew Line.x bus1=Mill bus2=Quay\r\n"
        "New Loadshape.s npts=2 mult=(file=..\\Shape.csv)\r\n".encode("cp1252"),
    )
    write("model/shape.CSV", "1\n0.5\n")
    write("model/xy.csv", "\ufeffGrid, 1.5, -2\r\nquay, 3, 4\r\n")
    result = Imported(model('Redirect "parts (new)\\lines(1).dss"\nBuscoords XY.csv'))
    assert "Mill-Quay" in result.links
    assert result.nodes["Grid"]["position"] == [1.5, -2]
    assert result.nodes["Quay"]["position"] == [3, 4]


@pytest.mark.parametrize(
    "start",
    [
        "Compile (model/master.dss)",
        "cd model\nredir master.dss",
        'Set DataPath="model"\nRedirect file=master.dss',
        "var @master=model/master.dss\nCompile @master",
    ],
)
def test_run_scripts(start):
    model()
    write("model/open.dss", "Open Line.tie 1")
    assert len(Imported(write("run.dss", f"{start}\nRedirect open.dss")).links) == 2


def test_coordinates_beside_the_model():
    write("model/BusCoords.dat", "mill 5 6\n")
    result = Imported(model("Buscoords lost.csv"))
    assert result.nodes["Mill"]["position"] == [5, 6]
    assert "lost.csv is missing" in result.notes
    assert "positions are from BusCoords.dat" in result.notes


def test_a_model_writes_nothing_and_opens_nothing(tmp_path):
    path = model(
        f"""
        New Loadshape.s npts=2 mult=[1 2] action=dblsave
        New EnergyMeter.m element=Line.one
        Set DataPath="{tmp_path / "model"}" DemandInterval=true TraceControl=yes
        Solve mode=daily number=2
        CloseDI
        Show voltages
        Export voltages "{tmp_path / "model" / "v.csv"}"
        exp currents
        Plot circuit
        Save circuit dir="{tmp_path / "saved"}"
        Dump
        FileEdit master.dss
        """
    )
    result = Imported(path)
    assert result.links == CLOSED
    assert Path.cwd() == tmp_path
    assert os.listdir("model") == ["master.dss"]
    assert set(os.listdir()) == {"model", result.path.parent.name}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("New Line.x bus1=a colour=red", 'master.dss:8: "colour" is not a property of a line'),
        ("New Line.x linecode=lost", r"master.dss:8: OpenDSS says: .*lost"),
        ("Nwe Line.x", 'master.dss:8: "Nwe" is not an OpenDSS command'),
        ("Redirect loads.dss", "master.dss:8: can't find the file loads.dss"),
        ("New Loadshape.s npts=1 csvfile=day.csv", "master.dss:8: can't find the file day.csv"),
        ("Redirect MASTER.dss", "master.dss:8: MASTER.dss includes itself"),
        ("Redirect", "master.dss:8: .*needs the name"),
        ("Clear", "defines no circuit"),
        ("Clear\nNew Circuit.one phases=1", "no bus has three phases"),
    ],
)
def test_bad_models(more, message):
    with pytest.raises(InputError, match=message):
        Imported(model(more))


def test_base_voltages_and_the_faults_bus_reach_the_run_folder():
    more = "New Transformer.t buses=[007, Low] kvs=[11 0.4]\n"
    assert "kv" not in Imported(model(more)).nodes["Low"]
    path = model(f"{more}Set VoltageBases=[11 0.4]\nCalcVoltageBases")
    assert Imported(path, "bus=low").data["fault_bus"] == "Low"
    hertzmesh.run(
        hertzmesh.load(Imported(path, "bus=farm,phases=b").path), out="run", engine="inline"
    )
    stored = yaml.safe_load(Path("run/topology.yaml").read_text())
    assert stored["fault_bus"] == "Mill"  # Farm has one phase
    kv = {node: keys["kv"] for node, keys in stored["nodes"].items()}
    assert kv == {"Grid": 11, "Mill": 11, "007": 11, "Low": 0.4}
