"""Real relay and fault-recorder files, through the engine. `test_runs.py` has stand-ins for them.

Their reference frequencies are least-squares sine fits, made without this project's readers.
`pytest -rP` shows the figures that docs/validation/recordings.md quotes.
"""

import json

import numpy as np
import pytest

from tests.support.launching import SHARED
from tests.topologies.recordings.helpers import between, simulate
from topologies.errors import InputError
from topologies.topology import load

FOLDER = SHARED / "recordings"
if not (FOLDER / "index.json").exists():
    pytest.skip("the real recordings are not in ../shared/recordings", allow_module_level=True)

RECORDS = {r["name"]: r for r in json.loads((FOLDER / "index.json").read_bytes())["records"]}
LIVE = [name for name, record in RECORDS.items() if record["voltage_sets"]]


def file(name, channels=None, **keys):
    return {"file": FOLDER / RECORDS[name]["open"], "channels": channels, **keys}


def last_third(log, name):
    start, end = RECORDS[name]["reference"]["window_s"]
    return between(log, end - (end - start) / 3, end)


@pytest.mark.parametrize("name", LIVE)
def test_a_live_set_and_the_nominal_frequency_are_found(name):
    record = RECORDS[name]
    settings = load({"nodes": {1: {"recording": file(name)}}}).settings
    assert settings.nodes["1"].recording.channels in [s["channels"] for s in record["voltage_sets"]]
    assert settings.nominal_frequency == record["nominal_hz"]
    assert settings.duration == pytest.approx(record["duration_s"], abs=0.021)  # one envelope step


@pytest.mark.parametrize("name", LIVE)
def test_the_frequency_is_the_reference(name):
    reference = RECORDS[name]["reference"]
    (log,) = simulate(file(name, RECORDS[name]["voltage_sets"][0]["channels"]))
    rows = last_third(log, name)
    # A short or unsteady window holds the filter's start-up, or no single frequency.
    settled = reference["reliable"] and reference["window_s"][1] > 0.15
    tolerance = 0.01 if settled else 0.02 if reference["reliable"] else 0.2
    error = rows["f"].mean() - reference["f_hz"]
    print(f"{name}: {1000 * error:+.1f} mHz")
    assert abs(error) < tolerance
    assert rows["valid"].all() and np.isfinite(log["f"]).all()


@pytest.mark.parametrize("name", [name for name in RECORDS if name not in LIVE])
def test_the_others_are_refused_with_the_true_cause(name):
    dead = "voltages dead" in RECORDS[name]["quirks"]
    with pytest.raises(InputError, match=": dead" if dead else "no three-phase voltage set"):
        simulate(file(name))


def test_strathmore_holds_its_frequency_with_phase_c_collapsed():
    (log,) = simulate(file("strathmore-275kv"))
    before, fault = between(log, 0.25, 0.95), between(log, 2, 6)
    ripple, worst = (np.abs(rows["f"] - 49.887).max() for rows in (before, fault))
    print(f"{before['f'].mean():.4f} Hz, within {ripple:.4f} before and {worst:.4f} in the fault")
    assert before["f"].mean() == pytest.approx(49.887, abs=0.003)
    assert np.abs(fault["vc"]).max() < 0.2 and worst < 0.05


def test_two_linked_nodes_replay_the_generators_two_sets():
    name = "gen-sag-60hz"
    one, two = simulate(*(file(name, s["channels"]) for s in RECORDS[name]["voltage_sets"]))
    assert not np.array_equal(one["va"], two["va"])
    for log in (one, two):
        assert last_third(log, name)["f"].mean() == pytest.approx(60.0358, abs=0.01)
        assert between(log, 0.28, 0.3)["va"].max() == pytest.approx(0.72, abs=0.04)
        assert log["valid"].all() and (log["peers"] == 1).all()


@pytest.mark.parametrize("bridge", [1, 2])
def test_after_the_c60_trips_it_follows_its_neighbour(bridge):
    dead, healthy = simulate(file("c60-pole-open"), None, bridges=[bridge])
    assert between(dead, 0, 0.98)["valid"].all() and not between(dead, 1.02)["valid"].any()
    dead, pull = between(dead, 1.2), np.abs(healthy["f"] - healthy["f_alone"])
    print(f"pulled by {pull[900:].max():.2f} Hz at the trip, then {pull[1200:].mean():.4f} Hz")
    assert np.abs(dead["f_alone"] - 50).min() > 1
    np.testing.assert_allclose(dead["f"], between(healthy, 1.2)["f"], atol=1e-9, rtol=0)
    assert pull[1200:].mean() < 0.01


def test_two_recorders_seven_seconds_apart_are_aligned_by_the_offset_advised():
    with pytest.raises(InputError, match=r"offset: -7\.001495 on node 2"):
        simulate(file("cn220-xtz"), file("cn220-ygz"))
    logs = simulate(file("cn220-xtz"), file("cn220-ygz", [9, 10, 11], offset=-7.001495))
    rows = [between(log, 0.1, 0.39) for log in logs]
    lowest = [r["t"][np.argmin(r["v_pos"])] for r in rows]
    assert lowest[0] == pytest.approx(lowest[1], abs=0.005) and 0.21 < lowest[0] < 0.27
    assert not any(between(log, 0.41, 1.1)["valid"].any() for log in logs)  # the envelope
