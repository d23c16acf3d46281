"""What may cross a link, and what becomes of anything else."""

import math

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from hertzmesh.results.simulation import simulate
from nodes.group import Group
from nodes.output.logs import Memory
from nodes.process import wire
from nodes.records import DROP_REASONS, NOTHING
from tests.support.launching import Launched, logs
from topologies.planning import planner
from topologies.topology import load

PAIR = load({"links": [[1, 2]], "duration": 0.05})


def converse(meddle=lambda message: [message]):
    """Two nodes over a fake link. `meddle` turns each message from the second into several."""
    scenario, plans = planner.scenario(PAIR), planner.plans(PAIR)
    sinks = [Memory(scenario, [plan]) for plan in plans]
    groups = [Group(scenario, [plans[n]], sinks[n], {1 - n: 1 - n}) for n in (0, 1)]
    messages, turns = [], iter(range(1000))
    while groups[0].k < 50 or groups[1].k < 50:
        assert next(turns) < 999, "stalled"
        for n, group in enumerate(groups):
            sent = []
            for message in messages or [[]]:
                _, outgoing = group.advance(50, np.array(message, float).tobytes())
                sent += [
                    m for _, body in outgoing for m in np.frombuffer(body).reshape(-1, 7).tolist()
                ]
            messages = [m for message in sent for m in meddle(message)] if n else sent
    groups[0].flush()
    return np.hstack(sinks[0].tables)[0], dict(zip(DROP_REASONS, groups[0].stats().dropped))  # noqa: B905


def test_a_message_holds_the_increment_and_no_voltage():
    seen = []
    converse(lambda message: seen.append(message) or [message])
    sender, receiver, sample, status, age, real, imaginary = seen[-1]
    assert (sender, receiver, sample, status, age) == (1, 0, 49, 1, 0)
    assert complex(real, imaginary) == pytest.approx(np.exp(2j * np.pi * 50 / 1000), abs=0.01)


@pytest.mark.parametrize(
    ("reason", "meddle"),
    [
        ("duplicate", lambda m: [m, [*m[:5], 0.0, 1.0]]),
        ("non-finite", lambda m: [[*m[:2], math.nan, *m[3:]], m]),
        ("foreign", lambda m: [[5.0, *m[1:]], m]),
        ("foreign", lambda m: [[m[0], 1.0, *m[2:]], m]),
        ("malformed", lambda m: [[*m[:2], m[2] + 0.5, *m[3:]], m]),
        ("malformed", lambda m: [[*m[:2], m[2] + 1000, *m[3:]], m]),
        ("malformed", lambda m: [m[:6], m]),
        ("malformed", lambda m: [m * 1000, m]),
    ],
)
def test_an_unsound_message_is_counted_and_never_reaches_the_filter(reason, meddle):
    samples, dropped = converse(meddle)
    assert samples.tobytes() == simulate(PAIR).samples[0].tobytes()
    assert dropped == dict.fromkeys(DROP_REASONS, 0) | {reason: 50}


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("non-finite", lambda m: [*m[:5], math.nan, 0.0]),
        ("non-finite", lambda m: [*m[:6], math.inf]),
        ("non-finite", lambda m: [*m[:4], math.inf, *m[5:]]),
        ("malformed", lambda m: [*m[:4], -1.0, *m[5:]]),
        ("malformed", lambda m: [*m[:3], 7.0, *m[4:]]),
    ],
)
def test_an_unsound_estimate_counts_as_lost_and_is_not_waited_for(reason, spoil):
    samples, dropped = converse(lambda m: [spoil(m)])
    lost, _ = converse(lambda m: [[*m[:3], NOTHING, 0.0, 0.0, 0.0]])
    assert samples.tobytes() == lost.tobytes()
    assert dropped == dict.fromkeys(DROP_REASONS, 0) | {reason: 50}


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats() | st.sampled_from([0, 1, -1, 2.0**53]), min_size=7, max_size=7))
def test_no_numbers_before_a_message_can_make_an_estimate_infinite(numbers):
    samples, _ = converse(lambda m: [numbers, m])
    assert np.isfinite(samples["f"]).all()


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=30))
def test_a_frame_without_the_token_is_refused(noise):
    token = bytes(range(100, 116))
    for frame in (noise, msgpack.packb(noise), wire.pack(noise, b""), wire.pack(token, noise)[:-1]):
        with pytest.raises(wire.RejectedFrame):
            wire.unpack(token, frame)


def test_a_running_node_logs_strangers_frames_and_goes_on(tmp_path):
    with Launched(tmp_path / "run", "paper7", "--realtime", "--set", "duration=3") as launched:
        run = launched.under_way(10)
        with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
            socket.linger = 5000
            socket.connect(launched.info["nodes"]["4"]["address"])
            for frame in (b"", b"\xc1 nonsense", wire.pack(bytes(16), {"do": "quit"})):
                socket.send(frame)
        assert launched.finish() == 0
    dropped = {"malformed": 2, "foreign": 1, "duplicate": 0, "non-finite": 0}
    assert run.summary["nodes"]["4"]["dropped"] == dropped
    assert sum(e["count"] for e in run.events("4") if e["event"] == "messages dropped") == 3
    clean = hertzmesh.run(run.path / "topology.yaml", out=tmp_path / "clean", engine="inline")
    assert logs(run.path) == logs(clean.path)
