"""summary.json, from the tallies that the groups report."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from broker.run_folder import mains
from nodes.output.scores import SCORE
from nodes.plan import NodePlan
from nodes.process.wire import message_bytes
from nodes.protection.relay import CAUSES, is_marginal
from nodes.records import DROP_REASONS, TRAFFIC
from topologies.resolved import Resolved
from topologies.truth.islands import separations

EARLY_S = 0.25  # a trip this long before the true frequency's own is still the same trip
_SCALARS = [name for name in SCORE.names or () if name != "relay"]
_TRIPS = ["trip", "cause", "tripped"]

Figures = dict[str, Any]


def summarise(topology: Resolved, groups: Iterable[tuple[list[NodePlan], Any]]) -> dict[str, Any]:
    """`tallies` pairs each group's plans with its last tally, if it gave any."""
    nodes: dict[str, Figures] = dict.fromkeys(topology.graph, {})  # noqa: RUF024
    links: list[Figures] = []
    changes: dict[str, list[tuple[float, int]]] = defaultdict(list)
    rate = topology.settings.sample_rate
    for plans, stats in groups:
        scores = np.frombuffer(stats.scores, SCORE) if stats else np.zeros(3 * len(plans), SCORE)
        both = zip(scores[_SCALARS].tolist(), scores["relay"][_TRIPS].tolist(), strict=True)
        rows = (dict(zip(_SCALARS + _TRIPS, own + trips, strict=True)) for own, trips in both)
        counts = iter(
            np.frombuffer(stats.traffic if stats else b"", "i8").reshape(-1, len(TRAFFIC)).tolist()
        )
        size = message_bytes(stats.width) if stats else 0
        filter_lost = np.frombuffer(stats.filter_lost if stats else bytes(8 * len(plans)), "i8")
        for plan, lost in zip(plans, filter_lost.tolist(), strict=True):
            own = [
                _link(plan["id"], link["peer_id"], size, *next(counts, [0] * len(TRAFFIC)))
                for link in plan["links"]
            ]
            links += [link for link in own if link["messages"] or link["withheld"]]
            dropped = stats.dropped if stats and plan is plans[0] else [0] * len(DROP_REASONS)
            nodes[plan["id"]] = {
                "role": topology.role(plan["id"]),
                "rule": _rules(plan, stats.samples if stats else 0),
                "samples": stats.samples if stats else 0,
                **({"misreports": True} if topology.lies(plan["id"]) else {}),
                **_node(topology, plan["id"], next(rows), next(rows), next(rows)),
                "filter_lost_s": lost / rate,
                **_traffic(own),
                "dropped": dict(zip(DROP_REASONS, dropped, strict=True)),
            }
        if stats:
            for name, peer, samples in _distrust(plans, stats):
                nodes[name].setdefault("distrusted_s", {})[peer] = samples / rate
            for i, k, state in stats.mains:
                changes[plans[i]["id"]].append(
                    (k / rate, {"on the grid": 1, "islanded": 0}.get(state, -1))
                )
    network = _network(list(nodes.values()))
    if topology.settings.mains:
        for name, spans in separations(topology).items():
            end = nodes[name]["samples"] / rate
            nodes[name]["mains"] = mains.node_figures(changes[name], spans, end)
        network["mains"] = mains.network_figures([node["mains"] for node in nodes.values()])
    rank = {name: n for n, name in enumerate(nodes)}
    links.sort(key=lambda link: (rank[link["from"]], rank[link["to"]]))
    return {"network": network, "nodes": nodes, "links": links}


def _distrust(plans: list[NodePlan], stats: Any) -> list[tuple[str, str, int]]:
    """Who distrusted whom, and for how many samples."""
    counts = np.frombuffer(stats.distrusted, "i8")
    if not counts.any():
        return []
    ends = ((plan["id"], link["peer_id"]) for plan in plans for link in plan["links"])
    return [(*end, n) for end, n in zip(ends, counts.tolist(), strict=True) if n]


def _rules(plan: NodePlan, samples: int) -> str | None:
    names = dict.fromkeys(
        role["rule"] or "" for role in plan["roles"] if role["k"] < max(samples, 1)
    )
    return ", then ".join(names) or None


def _link(
    sender: str, receiver: str, size: int, sent: int, lost: int, late: int, withheld: int
) -> Figures:
    counts = {"messages": sent, "lost": lost, "late": late, "withheld": withheld}
    sizes = {"bytes": sent * size, "lost_bytes": lost * size, "late_bytes": late * size}
    sizes["withheld_bytes"] = withheld * size
    return {"from": sender, "to": receiver, **counts, **sizes}


def _traffic(parts: list[Figures]) -> Figures:
    keys = "messages", "bytes", "lost", "late", "withheld"
    return {key: sum(part[key] for part in parts) for key in keys}


def _node(topology: Resolved, name: str, alone: Figures, net: Figures, true: Figures) -> Figures:
    settings, recorded = topology.settings, not topology.has_true_frequency(name)
    figures = {}
    for column, score in (("f_alone", alone), ("f", net)):
        figures[column] = {
            **_errors(score if not recorded else None, settings.sample_rate),
            **_moments(score if recorded else None, settings.nominal_frequency),
            "relay": _verdict(score, None if recorded else true, settings.sample_rate),
        }
    return {"scored_samples": net["count"], **figures, **_gains(figures)}


def _errors(score: Figures | None, rate: float) -> Figures:
    if not score or not score["count"]:
        return dict.fromkeys(("rms_hz", "steady_rms_hz", "bias_hz", "peak_hz", "settling_s"))
    steady = score["steady_count"]
    return {
        "rms_hz": math.sqrt(score["squares"] / score["count"]),
        "steady_rms_hz": math.sqrt(score["steady_squares"] / steady) if steady else None,
        "bias_hz": score["total"] / score["count"],
        "peak_hz": score["peak"],
        "settling_s": None if score["unsettled"] else score["settling"] / rate,
    }


def _moments(score: Figures | None, nominal: float) -> Figures:
    """With no true frequency, a recorded node was scored against the nominal one."""
    if not score or not score["count"]:
        return {"mean_hz": None, "spread_hz": None}
    mean = score["total"] / score["count"]
    spread = math.sqrt(max(score["squares"] / score["count"] - mean**2, 0))
    return {"mean_hz": nominal + mean, "spread_hz": spread}


def _verdict(score: Figures, true: Figures | None, rate: float) -> Figures:
    # Nothing is scored at sample 0, so 0 means no trip.
    trip, due = score["trip"] / rate or None, true and (true["trip"] / rate or None)
    right = None
    if true:
        right = trip >= due - EARLY_S if trip and due else trip is due
    return {
        "trip_s": trip,
        "cause": trip and CAUSES[score["cause"]],
        "due_s": due,
        "right": right,
        "marginal": is_marginal(
            score["tripped"], (score if trip else true or score)["cause"], right
        ),
    }


def _gains(figures: dict[str, Figures]) -> Figures:
    def gain(key: str) -> float | None:
        alone, net = figures["f_alone"][key], figures["f"][key]
        # Below a nanohertz there is only rounding to compare.
        return 20 * math.log10(alone / net) if alone and net and max(alone, net) > 1e-9 else None

    return {"gain_db": gain("rms_hz"), "steady_gain_db": gain("steady_rms_hz")}


def _network(nodes: list[Figures]) -> Figures:
    honest = [node for node in nodes if "misreports" not in node]
    figures = {column: _pooled([node[column] for node in honest]) for column in ("f_alone", "f")}
    dropped = {reason: sum(node["dropped"][reason] for node in nodes) for reason in DROP_REASONS}
    return {**figures, **_gains(figures), **_traffic(nodes), "dropped": dropped}


def _pooled(parts: list[Figures]) -> Figures:
    def known(key: str) -> list[float]:
        return [part[key] for part in parts if part[key] is not None]

    def mean(values: list[float]) -> float | None:
        return sum(values) / len(values) if values else None

    def rms(key: str) -> float | None:
        square = mean([value**2 for value in known(key)])
        return square and math.sqrt(square)

    all_settled = len(known("settling_s")) == len(known("rms_hz"))
    relays = [part["relay"] for part in parts]
    return {
        "rms_hz": rms("rms_hz"),
        "steady_rms_hz": rms("steady_rms_hz"),
        "bias_hz": mean(known("bias_hz")),
        "peak_hz": max(known("peak_hz"), default=None),
        "settling_s": mean(known("settling_s")) if all_settled else None,
        "trips": sum(relay["trip_s"] is not None for relay in relays),
        "false_trips": sum(r["right"] is False and r["trip_s"] is not None for r in relays),
        "missed_trips": sum(r["right"] is False and r["trip_s"] is None for r in relays),
        "marginal_verdicts": sum(relay["marginal"] for relay in relays),
    }
