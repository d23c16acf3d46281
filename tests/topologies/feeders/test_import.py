"""The command as a whole, and what it writes as the loader sees it."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from hertzmesh.cli.commands.user_files import import_model as command
from tests.support.launching import LAUNCH, ROOT
from tests.topologies.feeders.andes.cases import raw
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError
from topologies.ids import problem
from topologies.readers.feeders.feeder import Feeder
from topologies.readers.feeders.node_ids import node_ids
from topologies.readers.feeders.topology_file import as_graph, check, topology_text

AWKWARD = ["007", "7", "1e3", "1_0", "0x1F", "1.10", "no", "null", "2024-01-01", "a #b", "con"]


def test_the_command_line_writes_once_and_never_overwrites():
    write("in/net.csv", "from,to\n1,2\n2,Ä/B\n")
    arguments = [*LAUNCH, "import", "in/net.csv"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    first = subprocess.run(arguments, capture_output=True, text=True, env=ascii_only)
    assert first.returncode == 0, first.stderr
    assert "Wrote net.yaml: 3 nodes, 2 links." in first.stdout
    assert r'"\xc4/B" is \xc4_B' in first.stdout
    write("net.yaml", "my edits")
    again = subprocess.run(arguments, capture_output=True, text=True)
    assert again.returncode == 2
    assert again.stderr == "net.yaml: it exists already. Name a new file with --out.\n"
    assert Path("net.yaml").read_text() == "my edits"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("lost.dss", {}, "lost.dss: no such file"),
        (".", {}, "this is a folder"),
        ("net.xlsx", {}, "can't import this kind of file"),
        ("net.csv", {"fault": ["bus=1"]}, "only an OpenDSS model"),
        ("net.dss", {"fault": ["bus=1", "bus=2"]}, "one fault at a time"),
        ("net.dss", {"trip_generator": ["bus=1"]}, "--trip-generator: only a PSS/E or ANDES"),
        ("net.csv", {"duration": 3}, "--duration: only a PSS/E or ANDES"),
        ("net.csv", {"out": Path("net.csv")}, "exists already"),
        ("net.csv", {"out": Path("net.csv/x.yaml")}, "can't write it"),
    ],
)
def test_bad_arguments_write_nothing(source, options, message):
    write("net.csv", "1,2\n")
    write("net.xlsx", "PK")
    write("net.dss", "")
    with pytest.raises(InputError, match=message):
        command(source, **options)
    assert sorted(os.listdir()) == ["net.csv", "net.dss", "net.xlsx"]


@pytest.mark.parametrize(
    ("source", "module", "extra"),
    [
        ("a.dss", "opendssdirect", "opendss"),
        ("case33bw", "pandapower.networks", "pandapower"),
        ("a.m", "matpowercaseframes.reader", "matpower"),
        ("a.raw", "andes", "andes"),
    ],
)
def test_a_missing_extra_gives_its_command(source, module, extra, monkeypatch):
    if "." in source:
        write(source, raw(33) if extra == "andes" else "")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install ".\[{extra}\]"') as caught:
        command(source)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (requirement,) = project["optional-dependencies"][extra]
    assert f'pip install "{requirement}"' in str(caught.value)


def test_names_that_pass_are_never_displaced():
    assert node_ids(["a/b", "a_b", "Mill", "mill", "AUX", "-1", "end."]) == {
        "a/b": "a_b_2",
        "a_b": "a_b",
        "Mill": "Mill",
        "mill": "mill_2",
        "AUX": "_AUX",
        "-1": "_-1",
        "end.": "end",
    }


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.text(max_size=80) | st.sampled_from(AWKWARD), min_size=2, unique=True))
def test_any_names_give_distinct_ids_that_read_back(buses):
    feeder = Feeder(buses[0], buses[1], buses, [(buses[0], bus) for bus in buses])
    graph, notes = as_graph(feeder)
    text = topology_text(feeder, graph, notes)
    assert check(text, "feeder") == []
    data = yaml.safe_load(text)
    ids = [str(node) for node in data["nodes"]]
    assert ids == list(graph)
    assert len({node.casefold() for node in ids}) == len(buses)
    assert not any(map(problem, ids))
    assert [[str(a), str(b)] for a, b in data["links"]] == [[ids[0], node] for node in ids[1:]]


def test_awkward_names_reach_the_run_folder():
    result = Imported(write("net.csv", "from,to\n" + "".join(f"hub,{n}\n" for n in AWKWARD)))
    hertzmesh.run(hertzmesh.load(result.path), out="run", engine="inline")
    assert set(os.listdir("run/nodes")) == {"hub", "_con", *AWKWARD} - {"con"}


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of a file")
def test_a_full_disk_is_named_and_leaves_nothing():
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))

    write("net.csv", "1,2\n")
    command = [sys.executable, "-B", *LAUNCH[1:], "import", "net.csv"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    assert done.stderr.startswith("net.yaml: can't write it: File too large.")
    assert os.listdir() == ["net.csv"]
