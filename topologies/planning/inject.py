"""Add one more event to a running topology."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from topologies import overrides
from topologies.errors import InputError
from topologies.grid import has_case
from topologies.parsing.document import Document
from topologies.resolved import Resolved, as_data
from topologies.timing import sample_at, sample_count
from topologies.topology import resolve

KEYS = {"frequency": "frequency", "outage": "outages"}
KINDS = "a sag, a frequency change, a grid event, an outage or a misreport"
NODE_KEYS = {"sag": "sags", "misreport": "misreports"}


def inject(topology: Resolved, kind: str, event: Any, k: int) -> tuple[Resolved, int, list[str]]:
    """Add an event of one of the KINDS at sample `k`, or at its own later `at`.

    Returns the new topology, the event's first sample, and the nodes that it concerns.
    """
    place, rate = f"--{kind}", topology.settings.sample_rate
    if kind not in {*KEYS, *NODE_KEYS, "grid"} or not isinstance(event, dict):
        raise InputError(f"{place}: inject {KINDS}, with its keys.")
    if kind == "grid" and not topology.settings.grid:
        raise InputError(f"{place}: this run has no grid. Change its frequency with --frequency.")
    if kind in ("grid", "frequency") and has_case(topology.settings):
        raise InputError(
            f"{place}: ANDES simulates this run's grid, and takes no event once it has started. "
            "Add the event to grid.events in the topology file, and run that again."
        )
    if kind == "frequency" and topology.settings.grid:
        raise InputError(f"{place}: the grid sets this run's frequency. Use --grid lose_mw=10.")
    if "trace" in event:
        raise InputError(f"{place}: a trace cannot be injected. Put it in the topology file.")
    event = {"at": k / rate} | event
    document = Document(place, as_data(topology.settings))
    if kind in NODE_KEYS:
        concerned = overrides.add_to_nodes(document, NODE_KEYS[kind], event, place)
    elif kind == "grid":
        document.data["grid"].setdefault("events", []).append(event)
        concerned = list(topology.graph)
    else:
        document.data.setdefault(KEYS[kind], []).append(event)
    changed = resolve(document, Path(), topology.classes, topology)
    if kind == "outage":
        outage = changed.settings.outages[-1]
        concerned = outage.link or outage.partition or [str(outage.node)]
    elif kind == "frequency":
        named = dict.fromkeys(changed.settings.frequency[-1].nodes or topology.graph)
        concerned = [name for name in named if topology.follows_frequency(name)]
    if not concerned:
        raise InputError(
            f"{place}: it would change no node. Recordings and phasors keep their own frequency."
        )
    at = float(event["at"])
    if sample_at(at, rate) < k or at <= (k - 1 + 1e-6) / rate:
        raise InputError(f"{place}: at: the run has passed {at:g} s. Leave it out to mean now.")
    if sample_at(at, rate) >= sample_count(topology.settings):
        raise InputError(f"{place}: too late; the run ends at {topology.settings.duration:g} s.")
    return replace(changed, warnings=topology.warnings), sample_at(at, rate), concerned


def ended_at(topology: Resolved, k: int) -> Resolved:
    """Cut a run with no end to the k samples that it reached."""
    return topology.changed(duration=max(k, 1) / topology.settings.sample_rate)
