"""A run folder, a run in memory, a sweep and the report draw the same conclusions."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hertzmesh
from hertzmesh.report.content import content
from hertzmesh.studies.sweep import execute

_AT = st.sampled_from([0.3, 0.42, 0.6])
_SAG = {"at": _AT, "duration": st.just(0.15), "type": st.sampled_from("AC")}
_SAG |= {"retained": st.sampled_from([0.0, 0.4]), "phase_jump": st.sampled_from([0, -30])}
_LIE = {"at": _AT, "offset": st.sampled_from([-2, 0.3])}
_RELAY = st.fixed_dictionaries(
    {"deviation": st.sampled_from([0.2, 0.9]), "deviation_for": st.sampled_from([0.01, 0.2])}
)
_NODE = st.fixed_dictionaries(
    {},
    optional={
        "sags": st.fixed_dictionaries(_SAG).map(lambda sag: [sag]),
        "misreports": st.fixed_dictionaries(_LIE).map(lambda lie: [lie]),
        "relay": _RELAY,
    },
)


@st.composite
def topologies(draw):
    size = draw(st.integers(2, 5))
    a_node = st.integers(1, size)
    links = [[draw(st.integers(1, n - 1)), n] for n in range(2, size + 1)]
    change = {"at": _AT, "step_to": st.sampled_from([49, 50, 50.3])}
    change["nodes"] = st.lists(a_node, min_size=1, max_size=2, unique=True)
    when = {"at": _AT, "duration": st.sampled_from([0.1, 5])}
    outage = st.fixed_dictionaries(when | {"node": a_node})
    outage |= st.fixed_dictionaries(when | {"link": st.sampled_from(links)})
    return {
        "duration": 1,
        "seed": draw(st.integers(1, 99)),
        "links": links,
        "nodes": draw(st.dictionaries(a_node, _NODE, max_size=3)),
        "frequency": draw(st.lists(st.fixed_dictionaries(change), max_size=3)),
        "outages": draw(st.lists(outage, max_size=1)),
        "diffusion": {"rule": draw(st.sampled_from(["mean", "guarded"]))},
        "relay": draw(_RELAY),
    } | draw(st.sampled_from([{}, {"mains": [1]}]))


@pytest.fixture(autouse=True)
def on_a_thread(monkeypatch):
    monkeypatch.setattr(execute, "Pool", lambda *_, **__: ThreadPoolExecutor(1))


def share(part, whole):
    return part / whole if whole else np.nan


def assert_sweep_agrees(sweep, summary):
    nodes = summary["nodes"].values()
    honest = [node for node in nodes if not node.get("misreports")]
    for estimate, prefix in (("f", ""), ("f_alone", "alone_")):
        network, judged = summary["network"][estimate], [n[estimate]["relay"] for n in honest]
        judged = [relay for relay in judged if relay["verdict"]]
        expected = {
            "mse_hz2": (network["rms_hz"] or np.nan) ** 2,
            "steady_mse_hz2": (network["steady_rms_hz"] or np.nan) ** 2,
            "false_trip_rate": share(network["false_trips"], len(judged)),
            "missed_trip_rate": share(network["missed_trips"], network["due_trips"]),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(sweep.summary[prefix + name], [value], err_msg=name)
        trips = [node[estimate]["relay"]["trip_s"] or np.nan for node in nodes]
        np.testing.assert_equal(sweep[f"{prefix}trip_s"], trips)
    undetected = [n["undetected_island"] for n in nodes if n["undetected_island"] is not None]
    expected = share(sum(undetected), len(undetected))
    np.testing.assert_allclose(sweep.summary["missed_island_rate"], [expected])


def assert_report_agrees(report, summary):
    for node in report["nodes"]:
        islands = [own for own in summary["islands"] if node["id"] in own["nodes"]]
        spans = [(own["start_s"], own["end_s"] or 1) for own in islands]
        assert [tuple(span) for _, *span in node["islands"]] == spans
        assert any(kind == "island" for kind, *_ in node["spans"]) == bool(spans)
        for estimate in ("f", "f_alone"):
            relay = summary["nodes"][node["id"]][estimate]["relay"]
            shown = node["metrics"][estimate].get("relay", {"right": None})
            assert (shown.get("tripped") and shown["t"]) == relay["trip_s"]
            assert shown["right"] == relay["right"]
    network = summary["network"]
    has_failed = network["f"]["false_trips"] or network["f"]["missed_trips"]
    has_failed = has_failed or network.get("mains", {}).get("false_alarms")
    has_failed = has_failed or any(node["undetected_island"] for node in summary["nodes"].values())
    assert (report["findings"][0][0] == "failure") == bool(has_failed)


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=[*HealthCheck])
@given(keys=topologies())
def test_every_way_to_see_a_run_agrees(tmp_path_factory, keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of entries that have no effect
        topology = hertzmesh.load(keys)
        stored = hertzmesh.run(topology, out=tmp_path_factory.mktemp("run"), engine="inline")
        assert hertzmesh.run(topology, out=False).summary == stored.summary
        assert_sweep_agrees(hertzmesh.sweep(topology, seeds=1, progress=False), stored.summary)
    assert_report_agrees(content([stored])["runs"][0], stored.summary)
