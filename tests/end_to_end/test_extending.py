"""docs/contributing/extending.md, followed to the letter in a copy of the project."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import hertzmesh
from tests.support.launching import ROOT

KINDS = ROOT / "examples" / "kinds"
MODULES = {"estimators": "pll", "rules": "gated", "sources": "flicker"}
MODULES |= {"protection/elements": "peak"}


@pytest.fixture
def command(tmp_path):
    for package in ("hertzmesh", "broker", "topologies", "nodes"):
        shutil.copytree(ROOT / package, tmp_path / package)

    def command(*arguments):
        line, env = [sys.executable, "-m", "hertzmesh"], os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run([*line, *arguments], cwd=tmp_path, env=env, capture_output=True)

    return command


def add_to_table(project, folder, name):
    """Import a module in its folder's `__init__.py`, and give it a row of the table."""
    table = project / "nodes" / folder / "__init__.py"
    package = f"nodes.{folder.replace('/', '.')}"
    text = table.read_text("utf-8").replace("\nfrom ", f"\nfrom {package} import {name}\nfrom ", 1)
    table.write_text(text.replace(",\n}", f',\n    "{name}": {name}.KIND,\n}}'), "utf-8")


def test_each_part_takes_one_module_and_one_row(tmp_path, command):
    for folder, name in MODULES.items():
        shutil.copy(KINDS / f"{name}.py", tmp_path / "nodes" / folder)
        add_to_table(tmp_path, folder, name)
    topology = {
        "estimator": {"kind": "pll", "bandwidth": 5},
        "diffusion": {"rule": "gated", "gate": 0.1},
        "frequency": [{"at": 0.3, "step_to": 51}],
        "links": [[1, 2], [2, 3]],
        "nodes": {3: {"flicker": {"depth": 0.05}, "snr_db": None}},
        "relay": {"preset": "none", "peak": 1.04},
    }
    (tmp_path / "t.yaml").write_text(json.dumps(topology))

    assert b"peak voltage 1.04 pu" in command("run", "t.yaml", "--out", "run").stdout
    command("export", "run", "--node", "3", "--out", "x.cfg")
    assert "trip peak voltage 1.04" in (tmp_path / "x.cfg").read_text()
    log = hertzmesh.open_run(tmp_path / "run").samples(3)
    size = np.sqrt(2 / 3 * (log["va"] ** 2 + log["vb"] ** 2 + log["vc"] ** 2))
    assert size == pytest.approx(1 + 0.05 * np.sin(2 * np.pi * 8.8 * log["t"]))
    assert log["f"][1000:] == pytest.approx(51, abs=0.03)
    assert (log["f"] != log["f_alone"]).any()
    assert command("sweep", "t.yaml", "--seeds", "1", "--processes", "1").returncode == 0
    assert "peak_voltage_trip_s" in next(tmp_path.glob("sweeps/*/runs.csv")).read_text()
    wrong = ["estimator.bandwidth=99", "diffusion.gate=-1", "nodes.3.flicker.depth=2"]
    said = command("check", "t.yaml", *(f"--set={change}" for change in wrong)).stderr.decode()
    assert all(words in said for words in ("at most 50", "at least 0", "at most 1", "in Hz"))


@pytest.mark.parametrize(
    ("mistake", "engine", "words"),
    [
        ("link.heard_vaild", "inline", "no field 'heard_vaild'. Did you mean 'heard_valid'?"),
        ("valid", "inline", "name 'valid' is not defined"),
        ("link.weight.valid", "process", "valid"),
        ("[link.heard_valid][0]", "inline", "cannot make a list"),
        ("start(link)", "inline", "calls start, which must be marked @inlined"),
        ("breakpoint()", "inline", "NUMBA_DISABLE_JIT=1"),
    ],
)
def test_an_error_of_the_compiler_names_the_line_and_the_cure(
    tmp_path, command, mistake, engine, words
):
    code = (KINDS / "gated.py").read_text("utf-8").replace("link.heard_valid", mistake)
    (tmp_path / "nodes/rules/gated.py").write_text(code, "utf-8")
    add_to_table(tmp_path, "rules", "gated")
    done = command("run", "paper7", "--set=diffusion.rule=gated", "--engine", engine)
    (said,) = done.stderr.decode().splitlines()
    assert done.returncode == 1 and said.startswith("nodes.rules.gated: Numba cannot compile")
    line = next(
        n for n, text in enumerate(code.splitlines(), 1) if f" {mistake}" in text and "if" in text
    )
    assert words in said and f"gated.py:{line})" in said and "kernels.py" not in said


def test_an_event_takes_one_row_and_a_line_where_it_happens(tmp_path, command):
    def insert(file, line, before):
        text = (tmp_path / file).read_text("utf-8")
        assert text.count(before) == 1
        (tmp_path / file).write_text(text.replace(before, f"{line}\n{before}"), "utf-8")

    row = '    OVERHEATED = "overheated", Kind(("times",), warning="the board ran hot")'
    insert("nodes/events.py", row, '    START = "start"')
    happens = "        self.note(0, Event.OVERHEATED, times=1)"
    insert("nodes/output/observers.py", happens, "        self._note_dropped_messages()")
    (tmp_path / "t.yaml").write_text("{nodes: [1], duration: 1}")
    said = "he board ran hot"
    assert said in command("run", "t.yaml", "--out", "run", "--engine", "inline").stdout.decode()
    assert "overheated" in command("watch", "run").stdout.decode()
    command("report", "run")
    assert said in (tmp_path / "run/report.html").read_text("utf-8")
    command("export", "run", "--node", "1", "--out", "x.cfg")
    assert "overheated" in (tmp_path / "x.cfg").read_text()
    sweep = "sweep", "t.yaml", "--seeds", "1", "--processes", "1", "--out", "sweep"
    assert said in command(*sweep).stdout.decode()
    for table in ("runs.csv", "summary.csv"):
        assert "overheated" in (tmp_path / "sweep" / table).read_text().splitlines()[0]
