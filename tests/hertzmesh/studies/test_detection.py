"""Detection times and the non-detection zone, against single runs and the swing equation."""

import csv
import os
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.text import Text

import hertzmesh
from hertzmesh.results.severity import FindingKind
from hertzmesh.studies.sweep import execute
from hertzmesh.studies.sweep.detection import Zone
from tests.support.findings import findings, the
from tests.support.launching import LAUNCH
from topologies.source import bundled

STUDY, KEY = "non-detection-zone", "frequency[0].imbalance"


@pytest.fixture(autouse=True)
def on_a_thread(monkeypatch):
    monkeypatch.setattr(execute, "Pool", lambda *_, **__: ThreadPoolExecutor(1))


def sweep(changes, source=STUDY):
    return hertzmesh.sweep(source, seeds=1, changes=changes, progress=False)


def zone(result, name="g99", side="zone", **fields):
    return the(FindingKind.NON_DETECTION_ZONE, result, name=name, **fields).fields[side]


def test_the_bundled_study(tmp_path):
    line = next(x for x in bundled()[STUDY].read_text().splitlines() if "hertzmesh sweep" in x)
    command = [*LAUNCH, *shlex.split(line.lstrip("# "))[1:], "--seeds", "2", "--out", tmp_path]
    g99, mains = subprocess.check_output(command, encoding="utf-8").splitlines()[:2]
    assert (
        g99
        == "Non-detection zone of g99. Not cleared in 2 s: −13% to +13%. Cleared: −14% and +14%."
    )
    assert "loss of mains" in mains and "−0.2% to +0.2%" in mains and "−0.4% and +0.4%" in mains
    assert (tmp_path / "detection.png").exists()
    rows = list(csv.DictReader((tmp_path / "detection.csv").read_text().splitlines()))
    (row,) = (r for r in rows if [*r.values()][:3] == ["0.3", "over-frequency", "f"])
    crossing = -6 * np.log(1 - 0.04 / 0.3)
    assert float(row["median_s"]) == pytest.approx(crossing + 0.05 + 0.5, abs=0.02)


def test_the_times_are_those_of_the_runs_and_each_other_value_has_its_zone():
    result = sweep({KEY: [-0.2, -0.1], "frequency[0].inertia": [1.5, 3]})
    table = result.detection
    nodes = hertzmesh.run(hertzmesh.load(STUDY, changes={KEY: -0.2}), out=False).summary["nodes"]
    stages = [s for name in ("farm", "solar") for s in nodes[name]["f"]["relay"]["stages"]]
    row = (table[KEY] == -0.2) & (table["frequency[0].inertia"] == 3) & (table["estimate"] == "f")
    slowest = max(stage["trip_s"] for stage in stages if stage["cause"] == "rocof")
    assert table["slowest_s"][row & (table["element"] == "ROCOF")] == pytest.approx([slowest - 1])
    assert zone(result, others="inertia: 1.5 s") == Zone([], [-0.1], 0)
    assert zone(result, others="inertia: 3 s") == Zone([(-0.1, -0.1)], [-0.2], 0)
    assert "The sweep did not reach the zone's other edge." in " ".join(repr(result).split())
    assert len(result.plot_detection().axes) == 4


def test_a_ramps_rate_and_a_mean_that_hides_the_island():
    result = sweep(
        {"frequency[0].rate": [0.5, 1.3, 2], "frequency[0].ramp_to": 47.6, "duration": 3.2},
        "island",
    )
    assert zone(result, side="alone") == Zone([(0.5, 0.5)], [1.3], 0)
    ((lowest, highest),) = zone(result).not_cleared
    assert lowest == 0.5 < highest
    assert result.plot_detection().axes[0].get_xlabel() == "Rate of the ramp (Hz/s)"


def test_a_coarse_sweep_does_not_pass_its_last_miss_off_as_the_edge():
    result = sweep({KEY: [-0.2, -0.05, 0, 0.05, 0.2]})  # the true edges are near 13%
    assert zone(result) == Zone([(-0.05, 0.05)], [-0.2, 0.2], 0)
    assert zone(result, "loss of mains") == Zone([(0, 0)], [-0.05, 0.05], 0)


def test_a_table_too_wide_for_the_terminal_keeps_its_numbers_whole(tmp_path):
    swept = [f"{KEY}=-0.2,-0.002", "frequency[0].inertia=1.5,3", "frequency[0].damping=0,1"]
    command = [*LAUNCH, "sweep", STUDY, *(f"--set={own}" for own in swept), "--seeds=2"]
    narrow = os.environ | {"COLUMNS": "60"}
    said = subprocess.check_output([*command, "--out", tmp_path], encoding="utf-8", env=narrow)
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    for row in rows:
        numbers = f"{float(row['mse_hz2']):.2e}", f"{1000 * float(row['detection_s']):.0f}"
        assert {*numbers} <= {*said.split()}


def test_runs_that_end_too_soon_state_no_zone():
    assert "runs end" in zone(sweep({KEY: [-0.2, -0.1], "duration": 2.5})).why_unknown


def test_another_sweep_has_none():
    with pytest.raises(hertzmesh.InputError, match="no detection times"):
        sweep({"snr_db": [30, 40], "duration": 1.2}).plot_detection()


def jumping(nodes, at=0.3):
    """Nodes b and c become an island at 0.6 s. These nodes' voltages jump by 20° for good."""
    return {
        "duration": 2.7,
        "snr_db": 50,
        "diffusion": "none",
        "links": [["a", "b"], ["b", "c"]],
        "relay": {"preset": "g99", "vector_shift": 6},
        "frequency": [{"at": 0.6, "nodes": ["b", "c"], "imbalance": 0, "inertia": 3}],
        "nodes": {name: {"sags": [{"at": at, "phase_shifts": [20] * 3}]} for name in nodes},
    }


def words(result):
    figure = result.plot_detection()
    drawn = " ".join(text.get_text() for text in figure.findobj(Text))
    return " ".join(repr(result).split()), " ".join(drawn.split())


def test_relays_that_tripped_before_the_island_are_told_of():
    result = sweep({KEY: [-0.2, -0.05]}, jumping("b"))
    said, drawn = words(result)
    assert zone(result, "the relay") == Zone([(-0.05, -0.05)], [-0.2], 0.5)
    statement = the(FindingKind.NON_DETECTION_ZONE, result).text
    assert statement in said and statement in drawn and "50.0% of the relays" in statement
    assert the(FindingKind.ISLAND_UNJUDGED, result, nodes=["b"], share=1).text in said
    assert "Tripped before the event: vector shift." in drawn
    assert "vector shift" not in drawn.split("Never tripped:")[1].split(".")[0]
    table = result.detection
    assert table["early_rate"][table["element"] == "vector shift"].tolist() == [0.5, 0.5]
    assert not table["early_rate"][table["element"] == "ROCOF"].any()


def test_with_no_relay_left_to_judge_the_zone_is_not_known():
    result = sweep({KEY: [-0.2, -0.05]}, jumping("bc"))
    assert (
        zone(result, "the relay").early_rate == 1
        and "tripped before" in zone(result, "the relay").why_unknown
    )
    assert all(zone(result, "the relay").why_unknown in text for text in words(result))


def test_an_element_that_trips_seldom_and_late_is_not_called_idle():
    topology = jumping("b", at=2.65) | {"links": [["a", "b"], ["b", "c"], ["c", "d"]]}
    topology["frequency"][0]["nodes"] = ["b", "c", "d"]
    _, drawn = words(sweep({KEY: [-0.01, 0.01]}, topology))
    assert "vector shift" not in drawn.split("Never tripped:")[1].split(".")[0]


def test_a_jump_at_the_islands_start_clears_even_a_matched_one():
    result = sweep({KEY: [-0.1, 0, 0.1]}, jumping("bc", at=0.6))
    assert zone(result, "the relay") == Zone([], [0], 0) and not findings(
        result, FindingKind.ISLAND_UNJUDGED
    )


def test_a_sweep_that_steps_over_the_zone_says_where_to_look():
    result = sweep({KEY: [-0.5, -0.3, 0.4]})
    assert zone(result) == Zone([], [-0.3, 0.4], 0) and "nearer to 0" in findings(result)[0].text


def test_an_island_that_is_found_too_late_is_not_passed_as_never_missed():
    result = sweep({KEY: [-0.12, -0.2], "duration": 5.6}, jumping(""))
    assert not result["missed_island"][~np.isnan(result["missed_island"])].any()
    assert zone(result, "the relay").not_cleared == [(-0.12, -0.12)]
    assert findings(result, FindingKind.DETECTION_LIMITS)
