"""What may cross a link, and what becomes of anything else."""

import math

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from broker.inline import simulate
from nodes import wire
from nodes.group import Group
from nodes.layout import DROP_REASONS
from nodes.logs import Memory
from tests.launching import Launched, logs
from topologies import planner
from topologies.topology import load

PAIR = load({"links": [[1, 2]], "duration": 0.05})


def converse(meddle=lambda message: [message]):
    """Two nodes over a fake link. `meddle` turns each message from the second into several."""
    scenario, plans = planner.scenario(PAIR), planner.plans(PAIR)
    sinks = [Memory(scenario, [plan]) for plan in plans]
    groups = [Group(scenario, [plans[n]], sinks[n], {1 - n: 1 - n}) for n in (0, 1)]
    frames = []
    while groups[0].k < 50 or groups[1].k < 50:
        for n, group in enumerate(groups):
            group.advance(50, np.array(frames) if frames else group.no_messages)
            frames = [message for _, sent in group.outgoing() for message in sent]
            frames = [m for message in frames for m in meddle(message)] if n else frames
    groups[0].flush()
    return np.hstack(sinks[0].tables)[0], dict(zip(DROP_REASONS, groups[0].tally()["dropped"]))  # noqa: B905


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
        ("non-finite", lambda m: [[*m[:5], math.nan, 0.0], m]),
        ("non-finite", lambda m: [[*m[:6], math.inf], m]),
        ("foreign", lambda m: [[5.0, *m[1:]], m]),
        ("foreign", lambda m: [[m[0], 1.0, *m[2:]], m]),
        ("malformed", lambda m: [[*m[:2], m[2] + 0.5, *m[3:]], m]),
        ("malformed", lambda m: [[*m[:2], m[2] + 1000, *m[3:]], m]),
        ("malformed", lambda m: [[*m[:3], 7.0, *m[4:]], m]),
    ],
)
def test_an_unsound_message_is_counted_and_never_reaches_the_filter(reason, meddle):
    samples, dropped = converse(meddle)
    assert samples.tobytes() == simulate(PAIR).samples[0].tobytes()
    assert dropped == dict.fromkeys(DROP_REASONS, 0) | {reason: 50}


SCALARS = st.none() | st.floats() | st.integers(-(2**63), 2**63) | st.text("1e", max_size=2)


@settings(derandomize=True, deadline=None)
@given(st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3)) | st.binary(max_size=9))
def test_any_frame_is_either_refused_or_rows_of_floats(body):
    token = bytes(16)
    for frame in (wire.pack(token, body), msgpack.packb(body), wire.pack(token, body)[:-1]):
        try:
            rows = wire.messages(wire.unpack(token, frame), 2)
        except wire.Unwelcome:
            continue
        assert rows.shape[1:] == (2,) and rows.dtype == np.float64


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
