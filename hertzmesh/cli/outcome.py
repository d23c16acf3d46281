"""What `hertzmesh run` prints at the end: a table per node, and how the run went."""

from pathlib import Path
from typing import Any

from rich.table import Table

from hertzmesh import loss_of_mains
from hertzmesh.findings import FEW_SAMPLES, Findings, cooperates, scored_share, verdict
from hertzmesh.rule_names import describe_distrust, describe_rules
from hertzmesh.runs import Run, was_stopped
from hertzmesh.scores import COLUMNS, pool
from hertzmesh.text.terminal import out, table
from hertzmesh.text.units import decibels, hertz, without_noise_free_gains
from topologies import relays
from topologies.errors import count, listing
from topologies.schema import Settings

Figures = dict[str, Any]

ALL_UP_TO, WORST = 20, 10  # with more nodes than the first, a table has only the worst
WIDE = 110  # characters that hold every column
_TRIP_HEADINGS = ["trip (s)\nalone", "trip (s)\nin network"]


def print_outcome(run: Run, settings: Settings, shown_path: Path) -> None:
    info, summary = run.info, run.summary
    assert summary
    nodes, network = summary["nodes"], summary["network"]
    roles = {
        name: "lost" if "lost" in own else "liar" if "misreports" in nodes[name] else own["role"]
        for name, own in info["nodes"].items()
    }
    recorded = {name: node for name, node in nodes.items() if node["f"]["mean_hz"] is not None}
    has_errors = any(node["f"]["rms_hz"] is not None for node in nodes.values())
    if has_errors:
        _print_errors({n: node for n, node in nodes.items() if n not in recorded}, network, roles)
    if recorded:
        _print_recorded(recorded, roles, settings)
    if not summary["links"] and any(node["f"] != node["f_alone"] for node in nodes.values()):
        note = "With no links, the second column only adds the paper's second filter stage."
        out.print(note, style="dim")
    if has_errors or recorded:
        _print_findings(settings, nodes, network)
    else:
        out.print("There are no figures: no node had a usable voltage after start-up.")
    if summary["links"]:
        rules = describe_rules({name: node["rule"] for name, node in nodes.items()})
        out.print(f"Estimates were combined by {rules}.", *describe_distrust(nodes), soft_wrap=True)
    for line in (*_traffic(network), *_ending(info, nodes)):
        out.print(line, soft_wrap=True)
    out.print(f"Logs: {shown_path}", soft_wrap=True)


def _print_findings(settings: Settings, nodes: dict[str, Figures], network: Figures) -> None:
    honest = {name: node for name, node in nodes.items() if "misreports" not in node}
    findings = Findings(settings, nodes, pool(list(honest.values()), network))
    out.print(findings.headline(), style="bold", soft_wrap=True)
    for line in findings.harms():
        out.print(line, style="bold red", soft_wrap=True)
    for line in findings.caveats():
        out.print(line, style="yellow", soft_wrap=True)
    relay = relays.title(relays.resolved(settings))
    relay += ", or a node's own" * any(node.relay for node in settings.nodes.values())
    lines = _trips(honest, cooperates(settings)) or ["No relay trips."]
    out.print(f"Relay: {relay}.", *lines, soft_wrap=True)
    if lines := loss_of_mains.sentences(nodes):
        out.print(*lines, soft_wrap=True)


def _print_errors(nodes: dict[str, Figures], network: Figures, roles: dict[str, str]) -> None:
    has_trips = _has_trips(nodes)
    has_events = network["f"]["steady_rms_hz"] not in (None, network["f"]["rms_hz"])
    has_events &= not has_trips or out.width >= WIDE
    headings = ["error\nalone", "error in\nnetwork", "gain"] + ["steady\ngain", "peak"] * has_events
    grid = table(["node", "role"], headings + _TRIP_HEADINGS * has_trips)
    grid.padding = (0, 0 if has_trips and out.width < WIDE else 1)

    def figures(node: Figures) -> list[str]:
        cells = [hertz(node["f_alone"]["rms_hz"]), hertz(node["f"]["rms_hz"])]
        shown = without_noise_free_gains(node)
        cells += [decibels(shown[key]) for key in ("gain_db", "steady_gain_db")]
        return [*cells, hertz(node["f"]["peak_hz"])][: len(headings)]

    for name in (shown := _worst(nodes, roles, "rms_hz")):
        trips = _trip_cells(nodes[name]) * has_trips
        grid.add_row(name, roles[name], *figures(nodes[name]), *trips)
    _add_rest(grid, len(nodes) - len(shown))
    totals = [_trip_totals(network[column]) for column in COLUMNS] * has_trips
    grid.add_row("all", "", *figures(network), *totals, style="bold")
    out.print(grid)
    notes = ["Errors are RMS, after start-up."]
    notes += ["Steady gain leaves out ramps, and 0.25 s after each event."] * has_events
    if len(shown) < len(nodes):
        notes.append("These are the worst nodes in the network. summary.json has them all.")
    if has_trips and any(nodes[name][c]["relay"]["marginal"] for name in shown for c in COLUMNS):
        notes.append("? marks a verdict that hangs on the noise.")
    out.print(*notes, sep="\n", style="dim")


def _print_recorded(nodes: dict[str, Figures], roles: dict[str, str], settings: Settings) -> None:
    shares = {name: scored_share(settings, [node]) for name, node in nodes.items()}
    has_trips, has_gaps = _has_trips(nodes), min(shares.values()) < FEW_SAMPLES
    headings = ["mean\nfrequency", "spread\nalone", "spread in\nnetwork"]
    headings += ["samples\nscored"] * has_gaps + _TRIP_HEADINGS * has_trips
    grid = table(["node", "role"], headings)
    grid.padding = (0, 0 if has_trips and out.width < WIDE else 1)
    for name in (shown := _worst(nodes, roles, "spread_hz")):
        node = nodes[name]
        cells = [f"{node['f']['mean_hz']:.3f} Hz", *(hertz(node[c]["spread_hz"]) for c in COLUMNS)]
        cells += [f"{shares[name]:.0%}"] * has_gaps + _trip_cells(node) * has_trips
        grid.add_row(name, roles[name], *cells)
    _add_rest(grid, len(nodes) - len(shown))
    out.print(grid)
    out.print("A recording has no true frequency, so it has a spread and no error.", style="dim")


def _worst(nodes: dict[str, Figures], roles: dict[str, str], key: str) -> list[str]:
    def badness(name: str) -> tuple[float, ...]:
        own = nodes[name]["f"]
        kind = verdict(own["relay"])
        return roles[name] in ("lost", "liar"), kind == "missed", kind == "false", own[key] or 0

    if len(nodes) <= ALL_UP_TO:
        return list(nodes)
    return sorted(nodes, key=badness, reverse=True)[:WORST]


def _add_rest(grid: Table, rest: int) -> None:
    if rest:
        grid.add_row("…", f"{rest:,} more", style="dim")


def _has_trips(nodes: dict[str, Figures]) -> bool:
    return any(verdict(node[column]["relay"]) for node in nodes.values() for column in COLUMNS)


def _trip_cells(node: Figures) -> list[str]:
    cells = []
    for relay in (node[column]["relay"] for column in COLUMNS):
        kind = verdict(relay)
        text = f"{'false ' * (kind == 'false')}{relay['trip_s']:.2f}" if relay["trip_s"] else kind
        cells.append((text or "none") + "?" * relay["marginal"])
    return cells


def _trip_totals(figures: Figures) -> str:
    counts = {kind: figures[f"{kind}_trips"] for kind in ("false", "missed")}
    counts["right"] = figures["trips"] - counts["false"]
    return "\n".join(f"{n:,} {kind}" for kind, n in counts.items() if n) or "none"


def _trips(nodes: dict[str, Figures], together: bool) -> list[str]:
    words = {"missed": "fails to trip", "false": "falsely trips", "right": "rightly trips"}
    sides = {"f_alone": "Alone it", "f": "In the network it"} if together else {"f": "It"}
    said = {}
    for column, label in sides.items():
        found: dict[str, list[str]] = {}
        for name, node in nodes.items():
            if kind := verdict(node[column]["relay"]):
                found.setdefault(words.get(kind, "trips"), []).append(name)
        said[label] = "; ".join(f"{word} at {listing(names, 5)}" for word, names in found.items())
    if not any(said.values()):
        return []
    return [f"{label} {text or 'trips nowhere'}." for label, text in said.items()]


def _traffic(network: Figures) -> list[str]:
    if not (offered := network["messages"] + network["withheld"]):
        return []
    counts = {"lost": network["lost"], "late": network["late"]}
    counts["dropped as invalid"] = sum(network["dropped"].values())
    faults = "".join(f", {n:,} {what}" for what, n in counts.items() if n)
    line = f"{network['messages']:,} messages ({network['bytes'] / 1e6:,.1f} MB){faults}."
    if withheld := network["withheld"]:
        line += f" The rule withheld {withheld:,} more, and so saved {withheld / offered:.0%}."
    return [line]


def _ending(info: Figures, nodes: dict[str, Figures]) -> list[str]:
    timing, samples = info["timing"], max(node["samples"] for node in nodes.values())
    lost = [f"{name} ({node['lost']})" for name, node in info["nodes"].items() if "lost" in node]
    lines = [f"Lost: node {listing(lost)}."] if lost else []
    if "late_s" in timing:
        late, most = 1000 * timing["late_s"], 1000 * timing["most_late_s"]
        lines.append(f"Real time: {late:.0f} ms late at the end, {most:.0f} ms at worst.")
    if not timing["stepping_s"]:
        return [*lines, f"Run {info['status']} before the nodes were up."]
    took = f"{timing['stepping_s']:.2f} s, after {timing['startup_s']:.2f} s to start"
    status = "stopped" if was_stopped(info) else info["status"]
    return [*lines, f"Run {status}: {count(samples, 'sample')} in {took}."]
