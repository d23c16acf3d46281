"""The figures of summary.json, worked out again from the logged samples."""

import json

import numpy as np
import pytest

import hertzmesh
from tests.support.simulating import JUMP_SAG, PAPER7, PAPER_SAG, rms, run

START = 250  # samples of start-up that are not scored


def settling_s(error):
    """The longest excursion from ±0.1 Hz. One ends after 0.1 s inside."""
    outside = np.flatnonzero(abs(error) > 0.1)
    excursions = np.split(outside, np.flatnonzero(np.diff(outside) > 100) + 1)
    return max(np.ptp(part) + 1 for part in excursions) / 1000 if len(outside) else 0


def trip(f, deviation=0.5, deviation_for=0.05, rocof=1, rocof_for=0.5):
    def first_run(flags, length):
        full = np.flatnonzero(np.convolve(flags, np.ones(length, int))[: len(flags)] == length)
        return full[0] if len(full) else np.inf

    ticks = f[START::10]
    steep = abs(ticks[10:] - ticks[:-10]) / 0.1 > rocof
    k, cause = min(
        (first_run(abs(f[START:] - 50) > deviation, round(1000 * deviation_for) + 1), "deviation"),
        (100 + 10 * first_run(steep, round(100 * rocof_for) + 1), "rocof"),
    )
    return {"trip_s": (START + k) / 1000, "cause": cause} if k < np.inf else NO_TRIP


NO_TRIP = {"trip_s": None, "cause": None}


def test_errors_gains_and_settling_in_a_run_folder(tmp_path):
    topology = {
        "duration": 3,
        "links": PAPER7,
        "frequency": [{"at": 1, "step_to": 50.4}, {"at": 1.9, "ramp_to": 50, "rate": 2}],
        "nodes": {1: {"sags": [{"at": 0.5, "duration": 0.1, **PAPER_SAG}]}, 7: {"snr_db": 27}},
    }
    hertzmesh.run(topology, out=tmp_path, engine="inline")
    summary = json.loads((tmp_path / "summary.json").read_text())
    files = [tmp_path / "nodes" / name / "samples.csv" for name in summary["nodes"]]
    logs = np.array([np.genfromtxt(file, delimiter=",", names=True) for file in files])
    steady = np.ones(3000, bool)
    steady[:START] = steady[500:850] = steady[1000:1250] = steady[1900:2350] = False
    scopes = [(figures, logs[n : n + 1]) for n, figures in enumerate(summary["nodes"].values())]
    for figures, rows in [*scopes, (summary["network"], logs)]:
        errors = {column: rows[column] - rows["f_true"] for column in ("f_alone", "f")}
        for column, error in errors.items():
            expected = {
                "rms_hz": rms(error[:, START:]),
                "steady_rms_hz": rms(error[:, steady]),
                "bias_hz": error[:, START:].mean(),
                "peak_hz": abs(error[:, START:]).max(),
                "settling_s": np.mean([settling_s(row) for row in error[:, START:]]),
            }
            assert {key: figures[column][key] for key in expected} == pytest.approx(expected)
        for key, kept in (("gain_db", slice(START, None)), ("steady_gain_db", steady)):
            ratio = rms(errors["f_alone"][:, kept]) / rms(errors["f"][:, kept])
            assert figures[key] == pytest.approx(20 * np.log10(ratio))
    assert summary["network"]["messages"] == logs["peers"].sum() == 14 * 3000


def test_thinning_the_log_changes_no_figure():
    whole, thin = (run(links=PAPER7, log={"every": every}) for every in (1, 7))
    assert thin.summary == whole.summary
    assert (thin.samples == whole.samples[:, ::7]).all()


def test_an_error_that_lasts_has_no_settling_time():
    nodes = {1: {"sags": [{"at": 0.5, **PAPER_SAG}]}, 2: {}}
    summary = run(nodes=nodes, estimator="lss", diffusion="none", snr_db=None).summary
    assert [node["f"]["settling_s"] for node in summary["nodes"].values()] == [None, 0]
    assert summary["network"]["f"]["settling_s"] is None


def test_a_dead_node_is_not_scored():
    dead = {"type": "A", "retained": 0}
    nodes = {1: {"sags": [{"at": 1, **dead}]}, 3: {"sags": [{"at": 0, **dead}]}}
    result = run(links=[[1, 2], [2, 3]], nodes=nodes)
    samples, figures = result.samples[0, START:], result.summary["nodes"]
    error = samples["f_alone"][samples["valid"] == 1] - 50
    assert figures["1"]["f_alone"]["rms_hz"] == pytest.approx(rms(error))
    assert figures["3"]["f"]["rms_hz"] is figures["3"]["gain_db"] is None


@pytest.mark.parametrize(
    ("keys", "cause", "counts"),
    [
        ({}, None, (0, 0, 0)),
        ({"frequency": [{"at": 1.98, "step_to": 49}]}, "deviation", (3, 0, 0)),
        (
            {"frequency": [{"at": 1, "ramp_to": 54, "rate": 3}], "relay": {"deviation": 5}},
            "rocof",
            (3, 0, 0),
        ),
        (
            {
                "frequency": [{"at": 1, "step_to": 49}, {"at": 1.03, "step_to": 50}],
                "relay": {"deviation": 0.9, "deviation_for": 0.02},
            },
            None,
            (0, 0, 3),
        ),
        (
            {
                "nodes": {1: {"sags": [{"at": 1, **JUMP_SAG}]}},
                "relay": {"deviation": 0.7, "deviation_for": 0.01},
            },
            "deviation",
            (1, 1, 0),
        ),
    ],
    ids=["quiet", "step", "ramp", "missed", "false"],
)
def test_relay_trips(keys, cause, counts):
    result = run(links=[[1, 2], [2, 3]], duration=2.5, **keys)
    relay = keys.get("relay", {})
    for figures, samples in zip(result.summary["nodes"].values(), result.samples, strict=True):
        due = trip(samples["f_true"], **relay)
        for column in ("f_alone", "f"):
            expected = trip(samples[column], **relay)
            right = (expected == NO_TRIP) == (due == NO_TRIP)
            expected = expected | {"right": right, "due_s": due["trip_s"]}
            assert figures[column]["relay"].items() >= expected.items()
    assert result.summary["nodes"]["1"]["f_alone"]["relay"]["cause"] == cause
    pooled = result.summary["network"]["f_alone"]
    assert (pooled["trips"], pooled["false_trips"], pooled["missed_trips"]) == counts
