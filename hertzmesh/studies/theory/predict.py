"""Predict a topology's errors, and say what the prediction assumes."""

import cmath
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from hertzmesh.studies.theory import recursion
from hertzmesh.studies.theory.recursion import Filter, NoSteadyState
from nodes import sources
from nodes.estimators.kalman import default_tuning
from topologies import timing
from topologies.planning.sags import phasors
from topologies.resolved import Resolved
from topologies.truth import frequency

MOST_NODES = 150  # the work grows with the cube of this
WEAKEST = 0.15  # per unit; below it a node may stop counting as valid
NOISIEST_DB = 5.0
STAYS_AS_AT_THE_END = "the voltages and the frequency stay as they are at the run's end"
_STATES = {"nss": 3, "lss": 2}
_TURN = cmath.exp(2j * math.pi / 3)


class NoPrediction(Exception):
    """The analysis does not cover this topology. The text says why."""


@dataclass(frozen=True)
class NodeErrors:
    mse_hz2: float
    alone_mse_hz2: float
    lag_s: float  # the mean error on a ramp, over the ramp's rate


@dataclass(frozen=True)
class Prediction:
    nodes: dict[str, NodeErrors]
    time_constant_s: float  # of the slowest part of the mean error, which dies away
    assumes: list[str]


def predict(topology: Resolved, as_printed: bool = False) -> Prediction:
    """Predict the steady state at the end. `as_printed` uses the paper's own, simpler recursion."""
    settings, names, tuning = topology.settings, list(topology.graph), topology.tuning
    _check_scope(topology)
    voltages = [_sequences(topology, name) for name in names]
    _check_voltages(topology, dict(zip(names, voltages, strict=True)))
    # Over a cycle, v⁻ tells as much of the frequency as a v⁺ of its size does.
    sizes = [math.sqrt(1.5) * math.hypot(abs(pos), abs(neg)) for pos, neg in voltages]
    noises = [0.0 if (snr := topology.snr_db(n)) is None else 10 ** (-snr / 10) for n in names]
    rate, states = settings.sample_rate, _STATES[settings.estimator.kind]
    angle = 2 * math.pi * _last_frequency(topology) / rate
    feeds_back = settings.diffusion.kind != "none" and not topology.forgetting_time
    staged = feeds_back and settings.diffusion.share == "increment"

    @functools.cache
    def node(size: float, staged: bool) -> Filter:
        if staged and as_printed:
            return recursion.second_stage_alone(size, tuning)
        return recursion.kalman_filter(size, angle, tuning, states, staged)

    @functools.cache
    def alone(size: float) -> float:
        return float(recursion.steady_state([node(size, False)], np.eye(1), [1]).variance[0])

    try:
        W = mixing_matrix(topology) if feeds_back else np.eye(len(names))
        filters = [node(size, staged) for size in sizes]
        steady = recursion.steady_state(filters, W, noises, 1 if staged else states)
        lone = [alone(size) * noise for size, noise in zip(sizes, noises, strict=True)]
    except NoSteadyState:
        raise NoPrediction("with this tuning the errors have no steady state") from None
    if topology.forgetting_time:  # the filters run apart, so their errors are independent
        shares = tree_shares(topology, math.exp(-1 / (topology.forgetting_time * rate)))
        steady = steady._replace(variance=shares**2 @ steady.variance, lag=shares @ steady.lag)
    hertz2 = (rate / (2 * math.pi)) ** 2
    metrics = zip(names, steady.variance.tolist(), lone, steady.lag.tolist(), strict=True)
    return Prediction(
        {name: NodeErrors(hertz2 * v, hertz2 * own, lag / rate) for name, v, own, lag in metrics},
        -1 / (rate * math.log(max(steady.radius, 1e-300))),
        [
            *_assumptions(topology),
            *_approximation_limits(topology, voltages, steady.lag.min() * angle),
        ],
    )


def mixing_matrix(topology: Resolved) -> np.ndarray:
    """Build the matrix whose row i holds the share of each node's own estimate in i's result."""
    weights, names = topology.weigh(topology.graph, topology.layout), list(topology.graph)
    W = np.array([[weights[node].get(peer, 0.0) for peer in names] for node in names])
    W /= W.sum(axis=1, keepdims=True)
    if topology.settings.diffusion.kind == "bridge":
        others = [name not in topology.bridges for name in names]
        W[others] = W[others] @ W  # they average their bridges' averages
    return W


def tree_shares(topology: Resolved, kept: float) -> np.ndarray:
    """Build the same matrix for a tree, whose every node passes on `kept` of what it hears."""
    tree = nx.empty_graph(topology.graph)
    tree.add_edges_from(topology.layout.links)
    hops = nx.floyd_warshall_numpy(tree, list(topology.graph))
    W = np.where(np.isfinite(hops), kept ** np.maximum(hops - 1, 0), 0.0)
    return W / W.sum(axis=1, keepdims=True)


def _check_scope(topology: Resolved) -> None:
    kind = topology.settings.estimator.kind
    if kind not in _STATES:
        raise NoPrediction(f"the analysis covers nss and lss, and not {kind}")
    diffusion = topology.settings.diffusion
    if diffusion.kind != "none" and diffusion.rule not in ("mean", "paper"):
        raise NoPrediction(f"the analysis covers the mean, and not {diffusion.rule}")
    if tuned := [name for name, node in topology.settings.nodes.items() if node.estimator]:
        raise NoPrediction(f"the analysis covers one tuning, and node {tuned[0]} has its own")
    if topology.voltages:
        raise NoPrediction("a recording's noise and true frequency are not known")
    if others := {*map(topology.source, topology.graph)} - {sources.DEFAULT}:
        raise NoPrediction(f"the analysis covers steady sines, and not {min(others)}")
    if topology.tables.traces:
        raise NoPrediction("the analysis covers a steady frequency, and not a trace")
    if any(map(topology.sensor, topology.graph)):
        raise NoPrediction("the analysis covers white noise, and no other fault of a sensor")
    if liars := [*filter(topology.lies, topology.graph)]:
        raise NoPrediction(f"the analysis covers honest nodes, and node {liars[0]} misreports")
    if len(topology.graph) > MOST_NODES:
        raise NoPrediction(f"it would be slow beyond {MOST_NODES} nodes")


def _check_voltages(topology: Resolved, voltages: dict[str, tuple[complex, complex]]) -> None:
    settings = topology.settings
    for name, (pos, neg) in voltages.items():
        size, snr = math.hypot(abs(pos), abs(neg)), topology.snr_db(name)
        if size < WEAKEST:
            raise NoPrediction(f"node {name} ends with almost no voltage")
        if snr is not None and snr + 20 * math.log10(size) < NOISIEST_DB:
            raise NoPrediction(
                f"node {name} has under {NOISIEST_DB:g} dB of SNR, where errors are not linear"
            )
        if settings.estimator.kind == "lss" and abs(neg) > 1e-9:
            raise NoPrediction(f"node {name} ends unbalanced, which lss does not model")
    shares_state = settings.diffusion.kind != "none" and settings.diffusion.share == "state"
    if shares_state and not np.allclose(list(voltages.values()), next(iter(voltages.values()))):
        raise NoPrediction("nodes that end in different sags have no state in common to share")


def _sequences(topology: Resolved, name: str) -> tuple[complex, complex]:
    """Return the positive and negative sequence voltages at the last sample, per unit."""
    settings = topology.settings
    last, node = timing.sample_count(settings) - 1, settings.nodes.get(name)
    a, b, c = 1 + 0j, _TURN**2, _TURN
    for sag in sorted(node.sags if node else (), key=lambda sag: sag.at):
        if last in range(*timing.span(sag, settings.sample_rate)):
            a, b, c = phasors(sag)
    return (a + _TURN * b + _TURN**2 * c) / 3, (a + _TURN**2 * b + _TURN * c) / 3


def _last_frequency(topology: Resolved) -> float:
    end = topology.settings.duration or 1e18
    reached = []
    for entries in set(frequency.entries_by_node(topology.settings, topology.graph).values()):
        pieces = frequency.frequency_pieces(topology.settings, entries, {})
        start, hertz, slope, _ = pieces[pieces[:, 0] < end][-1].tolist()
        reached.append(hertz + slope * (end - start))
    if max(reached) - min(reached) > 1e-9:
        raise NoPrediction("the nodes end at different frequencies, and the analysis has only one")
    return reached[0]


def _assumptions(topology: Resolved) -> Iterator[str]:
    """List the assumptions that this topology breaks."""
    settings, nodes = topology.settings, topology.settings.nodes.values()
    if settings.frequency or any(node.sags for node in nodes):
        yield STAYS_AS_AT_THE_END
    if any(not topology.graph.edges[link]["quality"].is_ideal for link in topology.layout.links):
        yield "links are instant, lose nothing and carry every sample"
    if settings.outages:
        yield "all nodes and links are up"
    if any(node.harmonics for node in nodes):
        yield "there are no harmonics"


def _approximation_limits(
    topology: Resolved, voltages: list[tuple[complex, complex]], lag_radians: float
) -> Iterator[str]:
    """List the tunings at which Monte Carlo has shown the approximations to give way."""
    tuning, usual = topology.tuning, default_tuning(topology.settings.sample_rate)
    if lag_radians < math.pi and any(abs(neg) > 0.1 * abs(pos) for pos, neg in voltages):
        yield "unbalance averages out over a cycle, though these filters are faster than that"
    if tuning["q_voltage"] / tuning["r"] > 11 * usual["q_voltage"] / usual["r"]:
        yield "noise causes no bias, though with so large a q_voltage it can"
