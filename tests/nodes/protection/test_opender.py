"""The presets of IEEE 1547 on the true signal, against EPRI's model of the standard."""

import cmath
import math
import random

import opender
import pytest

from tests.support.simulating import run

STEP_S, START_S = 0.004, 0.5
CATEGORIES = {"ieee1547-cat1": "CAT_I", "ieee1547-cat2": "CAT_II", "ieee1547-cat3": "CAT_III"}
HEALTHY = [0, -120, 120]


def event(seed):
    """Draw a sag or a swell, a frequency step or ramp, or both. No time lies on a stage's delay."""
    chance, keys = random.Random(seed), {}

    def length(longest):
        return round(chance.uniform(0.05, longest) / 0.008) * 0.008 + STEP_S

    if seed % 3:
        high = chance.choice([1.0, 1.0, 1.35])
        sizes = [chance.uniform(0.95 if high > 1 else 0, high) for _ in range(3)]
        keys["sag"] = {
            "at": START_S,
            "duration": length(25 if seed % 20 == 1 else 0.4 if high > 1 else 3),
            "magnitudes": sizes if seed % 2 else sizes[:1] * 3,
            "phase_shifts": [chance.uniform(-25, 25) * (seed % 4 == 1) for _ in range(3)],
        }
    if seed % 3 != 1:
        hertz, rate = chance.uniform(54, 66), chance.choice([None, chance.uniform(10, 40)])
        keys["change"] = hertz, rate, START_S + length(0.5)
    return keys


def theirs(end, sag=None, change=None, category="CAT_III"):
    opender.DER.t_s = STEP_S
    der = opender.DER_PV()
    der.der_file.NP_ABNORMAL_OP_CAT = category
    for n in range(round(START_S / STEP_S) - 2, round(end / STEP_S)):
        t, sizes, shifts, f = (n + 1e-6) * STEP_S, [1, 1, 1], [0, 0, 0], 60
        if sag and START_S <= t < START_S + sag["duration"]:
            sizes, shifts = sag["magnitudes"], sag["phase_shifts"]
        if change and START_S <= t < change[2]:
            most = (change[1] or math.inf) * (t - START_S)
            f += min(max(change[0] - 60, -most), most)
        angles = [math.radians(a + shift) for a, shift in zip(HEALTHY, shifts, strict=True)]
        der.update_der_input(v_pu=sizes, theta=angles, f=f, p_dc_pu=1)
        der.run()
        if der.der_status == "Trip":
            return t
    return None


def ours(end, sag=None, change=None, preset="ieee1547"):
    frequency = []
    if change:
        hertz, rate, until = change
        away = {"ramp_to": hertz, "rate": rate} if rate else {"step_to": hertz}
        frequency = [{"at": START_S, **away}, {"at": until, "step_to": 60}]
    keys = {"nominal_frequency": 60, "relay": preset, "duration": end, "log": {"every": 0}}
    result = run(nodes={1: {"sags": [sag] * bool(sag)}}, frequency=frequency, **keys)
    return result.summary["nodes"]["1"]["f"]["relay"]


@pytest.mark.parametrize("preset", CATEGORIES)
def test_200_events_get_its_verdict_and_its_time(preset):
    trips = 0
    for seed in range(200):
        keys = event(seed)
        end = START_S + max(keys.get("sag", {}).get("duration", 0), 0.6) + 0.1
        expected = theirs(end, **keys, category=CATEGORIES[preset])
        assert ours(end, **keys, preset=preset)["due_s"] == pytest.approx(expected, abs=2 / 60), (
            seed
        )
        trips += expected is not None
    assert 50 < trips < 150


@pytest.mark.parametrize(("hertz", "seconds", "trips"), [(62.2, 0.22, True), (66, 0.14, False)])
def test_its_times_include_the_measurement(hertz, seconds, trips):
    change = hertz, None, START_S + seconds
    assert bool(ours(1, change=change)["due_s"]) == bool(theirs(1, change=change)) == trips


def test_the_voltages_between_phases_count_too():
    b = complex(-0.5, -0.4 * math.sqrt(3) / 2)  # type C: 0.61 on two phases, and 0.4 between them
    shift = math.degrees(cmath.phase(b)) + 120
    sag = {"at": START_S, "duration": 2.2, "magnitudes": [1, abs(b), abs(b)]}
    sag["phase_shifts"] = [0, shift, -shift]
    relay = ours(3, sag)
    assert relay["due_s"] == pytest.approx(theirs(3, sag), abs=0.01)
    assert (relay["cause"], relay["verdict"]) == ("under-voltage", "right")
