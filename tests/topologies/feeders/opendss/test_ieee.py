"""The IEEE test feeders: the bundled fault, and the models themselves where they are at hand."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import hertzmesh
from hertzmesh.cli.commands.topology_files import examples
from tests.support.launching import ROOT, SHARED
from tests.topologies.feeders.helpers import Imported
from topologies.topology import load

MODELS = SHARED / "feeders"
BUNDLED = ROOT / "topologies" / "ieee13-fault.yaml"
PHASE_A = {"650": 0.999, "632": 0.556, "671": 0.121}


def imported(model, fault):
    if not MODELS.is_dir():
        pytest.skip("the IEEE models are not in ../shared/feeders")
    return Imported(MODELS / model, fault)


def run(path):
    hertzmesh.run(hertzmesh.load(path), out="run", engine="inline")
    assert json.loads(Path("run/run.json").read_text())["status"] == "complete"


def samples(node):
    return np.genfromtxt(f"run/nodes/{node}/samples.csv", delimiter=",", names=True)


def test_the_bundled_fault_reaches_the_nodes():
    run(BUNDLED)
    for node, expected in PHASE_A.items():
        log = samples(node)[500:700]  # twelve whole cycles
        peak = 2 * abs(np.mean(log["va"] * np.exp(-2j * np.pi * 60 * log["t"])))
        assert peak == pytest.approx(expected, abs=0.01)  # four standard errors at 30 dB


def test_labels_do_not_make_a_stored_sweep_another(tmp_path):
    released = re.sub(r"^ *(kv|fault_bus):.*\n", "", BUNDLED.read_text(), flags=re.MULTILINE)
    (tmp_path / "released.yaml").write_text(released)
    assert load(BUNDLED).to_yaml(to_recognise=True) == load("released.yaml").to_yaml()


def test_the_bundled_swing_is_copied_with_its_table_and_runs():
    examples("two-area-swing", Path("swing.yaml"))
    run("swing.yaml")
    apart = (samples(1)["f_true"] - samples(4)["f_true"])[1500:]
    spectrum = abs(np.fft.rfft(apart - apart.mean(), 100_000))
    assert 0.4 < spectrum.argmax() / 100 < 0.7  # Hz: Kundur's inter-area mode


def test_ieee_13_gives_the_bundled_file():
    result = imported("13Bus/IEEE13Nodeckt.dss", "bus=671,type=lg,phases=a,resistance=0.1")
    assert {bus: round(result.sag(bus)["magnitudes"][0], 3) for bus in PHASE_A} == PHASE_A
    bundled = yaml.safe_load(BUNDLED.read_text())
    assert bundled["links"] == result.data["links"]
    assert bundled["fault_bus"] == result.data["fault_bus"]
    for node, facts in bundled["nodes"].items():
        assert facts["kv"] == result.nodes[str(node)]["kv"]
        for key, tolerance in (("magnitudes", 2e-4), ("phase_shifts", 0.02)):  # the solver's own
            expected = pytest.approx(facts["sags"][0][key], abs=tolerance)
            assert result.sag(str(node))[key] == expected


@pytest.mark.parametrize(
    ("model", "fault", "count"),
    [("34Bus/ieee34Mod1.dss", "bus=830,type=ll", 29), ("123Bus/IEEE123Master.dss", "bus=60", 71)],
)
def test_ieee_34_and_123_import_and_run(model, fault, count):
    result = imported(model, fault)
    assert (len(result.nodes), len(result.links)) == (count, count - 1)
    assert "parts" not in result.notes
    run(result.path)
    assert samples(next(iter(result.nodes)))["f"][-500:].mean() == pytest.approx(60, abs=0.02)
