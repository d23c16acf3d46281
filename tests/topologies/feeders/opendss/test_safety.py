"""An OpenDSS model means what it means to the engine, and can touch nothing."""

import os
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from opendssdirect import dss

from tests.support.launching import until
from tests.topologies.feeders.helpers import Imported, write
from tests.topologies.feeders.opendss.test_model import CLOSED, RING, model
from topologies.errors import InputError
from topologies.readers.feeders import child_process
from topologies.readers.feeders.opendss import _engine
from topologies.readers.feeders.opendss.commands import arguments, quoted
from topologies.readers.feeders.opendss.script import Script

GENERATOR = "New Generator.g bus1=Mill kv=11"
# Abbreviations, positions, variables, in-line arithmetic and every way to name an element.
TERSE = """
var @kv=11 @end=Quay @half=(1 2 /)
new object=circuit.terse 11 1.02 bus1=Grid
ne linecode.1/0" nph=3 r1=.3, x1 = 0.4 r0=(0.3 3 *) units=km
New Line.one Grid Mill 1/0" 2.5
New Line.two like=one bus1='Mill'
Edit Line.two bus2=@end.1.2.3
~ len=@half
New Transformer.t buses=[@end, Low] kvs={@kv 0.4} kvas="500 400" // a comment
m wdg=2 tap=1.025
New Load.a 3 Low 0.4 100 0.9
New Load.b bus1=Mill kv=@kv kw=900 pf=0.8 daily="" kw=1
New Capacitor.c bus1=Mill kv=11 kvar=300
New Loadshape.s npts=1 mult=(file=x.csv, col=2) useactual=yes
New Load.c bus1=Quay kv=11 yearly=s
Load.a.kw=150 pf=0.95
b.kvar=100
kw=800
Open Line.two term=1 cond=2
Close Line.two 1 2
Select Line.one
~ length=3
BatchEdit Load..* vminpu=0.7
Set loadm=admittance volt=[11, 0.4] loadmult=1.5
calcv
Solve
"""


def test_a_terse_model_gives_the_engines_own_circuit(tmp_path):
    write("x.csv", "1,45\n")
    ours, theirs = _engine(str(tmp_path)), dss.NewContext()
    theirs.Text.Command(f'redirect "{write(tmp_path / "terse.dss", TERSE)}"')
    Script(ours, tmp_path, lambda place: None).run(tmp_path / "terse.dss", "test")
    assert ours.Circuit.AllNodeNames() == theirs.Circuit.AllNodeNames()
    assert ours.Circuit.AllBusMagPu() == pytest.approx([1] * 12, abs=0.1)
    np.testing.assert_allclose(ours.Circuit.AllBusVolts(), theirs.Circuit.AllBusVolts(), rtol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text("a1 ,=!/\"'()[]{}|.~", min_size=1, max_size=12))
def test_the_engine_reads_a_written_value_as_one_value(value):
    try:
        line = f"first={quoted(value, 'here')} second=2"
    except InputError:
        assert "=" in value or set("\"')]}") <= set(value)
        return
    dss.Parser.CmdString(line)
    read = [(dss.Parser.NextParam(), dss.Parser.StrValue()) for _ in range(2)]
    assert read == arguments(line) == [("first", value), ("second", "2")]


@pytest.mark.parametrize(
    "more",
    [
        'Solve\n"export" voltages {out}/mine',
        "Solve\n(export) voltages {out}/mine",
        "Solve\nvar @do=export\n@do voltages {out}/mine",
        "set da={out}\nNew Loadshape.s npts=2 mult=[1 2] action=dblsave",
        "solve datapath={out}\nNew Loadshape.s npts=2 mult=[1 2] act=sngsave",
        "set bus=Mill {out}\nNew Tshape.s npts=2 temp=[1 2] action=dblsave",
        "New Loadshape.../x npts=2 mult=[1 2] action=dblsave",
        "New Loadshape.../x npts=2 mult=[1 2]\n~ a=d",
        "New Loadshape.../x npts=2 mult=[1 2]\nBatchEdit Loadshape..* action=d",
        "Set CaseName=../x DemandInterval=yes Recorder=yes QueryLog=yes\nSolve mode=daily",
        "Clear\n" + RING.replace("Circuit.ring", "Circuit.../x") + "Solve\nSolve mode=harmonic",
        "Clear\n" + RING.replace("Circuit.ring", "Circuit.../x") + "Solve\nEstimate",
    ],
)
def test_no_file_is_written(more, tmp_path, monkeypatch):
    out = write(tmp_path / "out" / "mine", "my work").parent
    monkeypatch.setattr(tempfile, "tempdir", str(out))  # so that ../x from the scratch is seen
    assert Imported(model(more.format(out=out))).links == CLOSED
    assert {file.name: file.read_text() for file in out.iterdir()} == {"mine": "my work"}


@pytest.mark.parametrize(
    "more",
    ["~ usermodel=lib.so", "~ use=lib.so", "~ d=1 lib.so", "g.ShaftM=lib.so", "~ 'userm'=(lib.so)"],
)
def test_no_library_is_loaded(more):
    result = Imported(model(f"{GENERATOR}\n{more}"))
    assert "Not loaded, as they are native code: lib.so." in result.notes


@pytest.mark.parametrize(
    "more",
    [
        "Redirect {}",
        "Buscoords {}",
        "New Loadshape.s npts=2 csv={}",
        "New Loadshape.s npts=2 mult=(d={})",
        "New Spectrum.s 1 [1] [100] [0] {}",
        "Set KeepList=(file={})",
        "Reconductor Line.one Line.two editstring=[ratings=(file={})]",
    ],
)
@pytest.mark.parametrize("name", ["/dev/zero", "pipe"])
@pytest.mark.skipif(os.name == "nt", reason="Windows has neither")
def test_devices_and_pipes_are_not_read(more, name):
    path = model(more.format(name))
    os.mkfifo("model/pipe")
    with pytest.raises(InputError, match=r"master\.dss:8: .* is a device, a pipe"):
        Imported(path)


@pytest.mark.parametrize(("files", "times", "message"), [(12, 10, "too often"), (60, 1, "50 deep")])
def test_includes_cannot_multiply_or_nest_without_end(files, times, message):
    for n in range(files):
        write(f"model/{n}.dss", f"Redirect {n + 1}\n" * times * (n + 1 < files))
    with pytest.raises(InputError, match=message):
        Imported(model("Redirect 0"))


def test_an_engine_that_stalls_is_ended(monkeypatch):
    def from_the_stall(pid, reached, receiver, wait=child_process._await):
        """On a busy machine, the engine's start alone can outlast the shortened limit."""
        until(lambda: reached.value.endswith(b":10"))
        return wait(pid, reached, receiver)

    monkeypatch.setattr(child_process, "_await", from_the_stall)
    monkeypatch.setattr(child_process, "MAX_SECONDS", 0.5)
    never = "New Load.x bus1=Mill kv=11\nSet MinIterations=2000000000 MaxIterations=2000000000"
    with pytest.raises(InputError, match=r"master\.dss:10: OpenDSS worked for more than"):
        Imported(model(f"{never}\nSolve"))


def test_an_engine_that_bloats_is_ended(monkeypatch):
    monkeypatch.setattr(child_process, "MAX_MEMORY", 1e6)
    with pytest.raises(InputError, match="OpenDSS took more than"):
        Imported(model("New Line.x bus1=Mill bus2=Quay phases=1000\nSolve"))


def crash(reach):
    reach("master.dss:3")
    os._exit(1)


def test_an_engine_that_crashes_is_an_input_error():
    with pytest.raises(InputError, match=r"master\.dss:3: OpenDSS crashed"):
        child_process.read_in_child(crash, "OpenDSS", "master.dss")
