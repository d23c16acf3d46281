"""Reproduce the paper's experiments and analysis for a network with synthetic voltages."""

import functools
from typing import Any

import networkx as nx
import numpy as np

from hertzmesh.studies.figures import COLOURS, GREY, panels
from hertzmesh.studies.intervals import mean_interval
from hertzmesh.studies.reproduce.trials import (
    PAPER_SAG,
    RATE,
    Claim,
    Experiment,
    Sags,
    decibels,
    errors,
    runs,
)
from hertzmesh.studies.theory import predict
from topologies.source import Source
from topologies.topology import load

SEEDS = 20
STEADY = slice(RATE, None)
STRATEGIES = {"conventional": COLOURS[1], "bridge": COLOURS[0]}
MESHES = {
    "square mesh": nx.grid_2d_graph(5, 5),
    "triangular mesh": nx.triangular_lattice_graph(4, 8),
}
NODES = np.arange(1, 8)
ALL_BUT_ONE = [{"node": NODES[1:].tolist(), "at": 0, **PAPER_SAG}]
DIFFERENT_SAGS = [
    {"node": 2, "at": 0, **PAPER_SAG},
    {"node": 3, "at": 0, "type": "C", "retained": 0.5},
    {"node": 4, "at": 0, "type": "D", "retained": 0.5},
    {"node": 5, "at": 0, "type": "A", "retained": 0.7, "phase_jump": -15},
    {"node": 6, "at": 0, "type": "F", "retained": 0.4, "phase_jump": -10},
    {"node": 7, "at": 0, "type": "G", "retained": 0.6},
]
SAME_DB = 0.2  # room for chance, between scenarios that meet the same noise
LOWER_DB = 1.0  # what we take "significantly lower" to mean


def steady_runs(
    diffusion: Any = "bridge", sags: Sags = (), source: Source = "paper7", seeds: int = SEEDS
) -> np.ndarray:
    changes = {"diffusion": diffusion, "duration": 5, "frequency": []}
    return runs(source, changes, sags, seeds)[..., STEADY]


@functools.cache
def balanced_runs(strategy: str) -> np.ndarray:
    return steady_runs(strategy)


def mse(records: np.ndarray, column: str = "f") -> np.ndarray:
    """Return each node's mean square error."""
    return np.mean(errors(records, column) ** 2, axis=(0, 2))


def seven_nodes() -> Experiment:
    figure, (balanced_panel, others) = panels(1, 2, (10, 4.2))
    level, gaps = {}, np.zeros(2)
    for strategy, colour in STRATEGIES.items():
        logs, topology = balanced_runs(strategy), load("paper7", {"diffusion": strategy})
        level[strategy], alone = decibels(mse(logs)), decibels(mse(logs, "f_alone"))
        predictions = (predict(topology, as_printed).nodes.values() for as_printed in (False, True))
        theory = decibels([[node.mse_hz2 for node in nodes] for nodes in predictions])
        gaps = np.maximum(gaps, np.abs(theory - level[strategy]).max(axis=1))
        balanced_panel.plot(NODES, level[strategy], "o", color=colour, label=strategy)
        balanced_panel.plot(
            NODES, theory[0], color=colour, linewidth=1, label=f"{strategy}, predicted"
        )
    balanced_panel.plot(NODES, alone, "x", color=GREY, label="alone")
    balanced_panel.set(
        title="paper7: 4 and 6 are bridges", xlabel="Node", ylabel="MSE (dB re 1 Hz²)"
    )
    balanced_panel.legend(frameon=False, loc="center", bbox_to_anchor=(0.5, 0.65))

    excess = level["bridge"] - level["conventional"]
    topology = load("paper7")
    at = dict(zip(topology.graph, level["bridge"], strict=True))
    bridges = {node: topology.bridges & {*topology.graph[node]} for node in topology.graph}
    over = max(at[node] - max(map(at.__getitem__, near)) for node, near in bridges.items() if near)
    at_bridges = excess[[node in topology.bridges for node in topology.graph]]
    bound = f"no node is over {SAME_DB} dB worse"
    claims = [
        Claim(
            "On seven nodes, bridge diffusion is nowhere worse than conventional",
            bound,
            f"{excess.min():+.1f} to {excess.max():+.1f} dB",
            excess.max() < SAME_DB,
        ),
        _on_other_networks(others, bound),
        Claim(
            "At bridges the two strategies have equal MSE",
            f"they are within {SAME_DB} dB",
            " and ".join(f"{gap:+.1f} dB" for gap in at_bridges),
            bool(np.abs(at_bridges).max() < SAME_DB),
        ),
        Claim(
            "No node is worse than the worst of its bridges",
            "none is worse at all",
            f"at most {over:+z.2f} dB",
            bool(over < 1e-6),
        ),
    ]
    for gap, what in zip(gaps.tolist(), ("extended to both stages", "as printed"), strict=True):
        text = f"The error recursion, {what}, gives each node's MSE"
        claims.append(Claim(text, "it is within 1 dB", f"off by up to {gap:.1f} dB", gap < 1))
    gain = {
        k: decibels(np.sum(10 ** (alone / 10)) / np.sum(10 ** (v / 10))) for k, v in level.items()
    }
    method = (
        f"All nodes balanced; {SEEDS} seeds of 4 s in the steady state, and 2 seeds on the larger "
        "networks. The paper's drawing is lost, so `paper7` is our reconstruction. Over standing "
        f"alone it gains {gain['conventional']:.1f} dB with conventional diffusion and "
        f"{gain['bridge']:.1f} dB with bridges."
    )
    return Experiment(
        "seven-nodes", "Bridge against conventional diffusion", method, claims, figure
    )


def _on_other_networks(panel: Any, test: str) -> Claim:
    networks: dict[str, Source] = {"feeder33": "feeder33"}
    for name, graph in MESHES.items():
        networks[name] = {"links": list(nx.convert_node_labels_to_integers(graph, 1).edges)}
    words, worst = [], -np.inf
    for (name, source), colour in zip(networks.items(), COLOURS[2:], strict=False):
        conventional, bridge = (mse(steady_runs(s, (), source, seeds=2)) for s in STRATEGIES)
        excess = np.sort(decibels(bridge / conventional))
        panel.plot(np.arange(len(excess)) + 1, excess, "o", color=colour, label=name)
        words.append(f"{name} {excess[0]:+.1f} to {excess[-1]:+.1f} dB")
        worst = max(worst, excess[-1])
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set(title="Other networks: above zero, bridges do worse", xlabel="Nodes, in rising order")
    panel.set_ylabel("MSE, bridge over conventional (dB)")
    panel.legend(frameon=False)
    return Claim("The same is true of any network", test, ", ".join(words), worst < SAME_DB)


def one_balanced_node() -> Experiment:
    logs = steady_runs(sags=ALL_BUT_ONE)
    alone, mixed, balanced = mse(logs, "f_alone")[0], mse(logs)[0], mse(balanced_runs("bridge"))[0]
    gain, change = decibels(alone / mixed), decibels(mixed / balanced)
    figure, (panel,) = panels(1, 1, (10, 3.4))
    shown = logs[:, 0, :RATE]
    for column, label, colour in (("f_alone", "alone", COLOURS[5]), ("f", "in network", "#003f6b")):
        low, high = shown[column].min(axis=0), shown[column].max(axis=0)
        panel.fill_between(shown["t"][0], low, high, color=colour, linewidth=0, label=label)
    panel.set(title=f"Node 1: the range of {SEEDS} seeds", xlim=(1, 2), ylim=(49.87, 50.13))
    panel.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    panel.legend(frameon=False, ncols=2, loc="upper right")
    claims = [
        Claim(
            "A balanced node gains from unbalanced neighbours",
            f"its MSE falls by {LOWER_DB:g} dB or more",
            f"{1000 * alone**0.5:.1f} mHz RMS alone, {1000 * mixed**0.5:.1f} mHz in the network: "
            f"a gain of {gain:.1f} dB",
            gain >= LOWER_DB,
        ),
        Claim(
            "Their unbalance does not affect it",
            "its MSE is within 1 dB of that in a balanced network",
            f"{change:+.1f} dB",
            abs(change) < 1,
        ),
    ]
    method = f"`paper7`, with nodes 2 to 7 in the paper's sag. {SEEDS} seeds of 4 s."
    return Experiment(
        "one-balanced", "One balanced node among unbalanced ones", method, claims, figure
    )


def bias() -> Experiment:
    seeds, changes = 100, {"duration": 2, "frequency": [{"at": 0, "step_to": 50.5}]}
    error = errors(runs("paper7", changes, DIFFERENT_SAGS, seeds))
    level = 1 - 0.05 / len(NODES)  # Bonferroni: 95% for all nodes at once
    means = error[..., STEADY].mean(axis=2).T
    mean, low, high = 1000 * np.array([mean_interval(node, level) for node in means]).T
    figure, (course, nodes) = panels(1, 2, (10, 3.6))
    course.plot(np.arange(RATE) / RATE, error.mean(axis=0).T[:RATE], color=COLOURS[0], lw=0.6)
    course.set_yscale("symlog", linthresh=0.01)
    course.set(title=f"Each node's mean of {seeds} seeds", xlabel="Time (s)", ylabel="Error (Hz)")
    nodes.errorbar(NODES, mean, high - mean, fmt="o", color=COLOURS[0], capsize=3)
    nodes.axhline(0, color=GREY, linewidth=0.8)
    nodes.set(title="From 1 to 2 s, with 95% intervals", xlabel="Node", ylabel="Bias (mHz)")
    worst = np.abs(mean).argmax()
    claim = Claim(
        "The distributed estimator is unbiased",
        "every node's confidence interval holds zero (95% for all at once)",
        f"at most {mean[worst]:+.2f} ± {(high - mean)[worst]:.2f} mHz",
        bool(np.all((low <= 0) & (high >= 0))),
    )
    method = (
        "`paper7` at 50.5 Hz, with node 1 balanced and a different sag at each other node. The "
        f"filters start at 50 Hz. {seeds} seeds, scored from 1 to 2 s."
    )
    return Experiment("bias", "Bias", method, [claim], figure)


def sharing() -> Experiment:
    same = [{"node": NODES.tolist(), "at": 0, **PAPER_SAG}]
    figure, axes = panels(1, 2, (10, 3.8), sharey=True)
    gains = {}
    scenarios = {"The same sag": same, "Different sags": DIFFERENT_SAGS}
    for panel, (title, sags) in zip(axes, scenarios.items(), strict=True):
        for share, style, colour in (("state", "s", COLOURS[1]), ("increment", "o", COLOURS[0])):
            logs = steady_runs({"share": share}, sags, seeds=5)
            alone, shared = mse(logs, "f_alone"), mse(logs)
            gains[title, share] = decibels(alone / shared)
            panel.plot(NODES, 1000 * shared**0.5, style, color=colour, label=f"share: {share}")
        panel.plot(NODES, 1000 * alone**0.5, "x", color=GREY, label="alone")
        panel.set(title=title, xlabel="Node", ylabel="RMS error (mHz)")
    axes[0].set_ylim(bottom=0)
    axes[0].legend(frameon=False)
    claims = []
    for key, text, helps in (
        (("The same sag", "state"), "Sharing the whole state works in a common sag", True),
        (("Different sags", "state"), "It fails when the sags differ", False),
        (("Different sags", "increment"), "Sharing the increment works when they differ", True),
    ):
        low, high = gains[key].min(), gains[key].max()
        test = f"every node gains {LOWER_DB:g} dB or more" if helps else "a node does better alone"
        holds = low >= LOWER_DB if helps else low < 0
        claims.append(Claim(text, test, f"gains of {low:+.1f} to {high:+.1f} dB", holds))
    method = (
        "`paper7` with the paper's sag everywhere, and then with the sags of the bias experiment. "
        "Gains are in MSE over standing alone; 5 seeds of 4 s."
    )
    return Experiment("sharing", "Sharing the state or the increment", method, claims, figure)
