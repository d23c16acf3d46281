"""Say what a run found, the worst first. The terminal and the report both lead with this."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from hertzmesh.results import protection
from hertzmesh.results.events import WARNINGS
from hertzmesh.results.reading import Results
from hertzmesh.results.severity import (
    FEW_SAMPLES,
    Finding,
    Severity,
    is_spoiled,
    worst_first,
)
from hertzmesh.results.summary import Failure, NetworkSummary, NodeSummary, Summary, gain_db
from hertzmesh.text.wording import decibels, hertz, listed, named, sentence
from topologies.errors import count, listing
from topologies.resolved import Resolved
from topologies.truth.frequency import entries_by_node

WORSE_DB = -0.05  # a gain below this is shown with a minus sign
NOTABLE_DB = -1.0  # one node's loss that belongs in the headline
LARGE_DB = -3.0  # twice the mean square error
NEGLIGIBLE_HZ = 5e-5  # shown as 0.0 mHz
MOST_DISTRUSTED = 3

Scope = TypeVar("Scope", NodeSummary, NetworkSummary)


def findings(results: Results) -> list[Finding]:
    """List at least one finding. The first is the headline."""
    warnings = _warnings(results)
    errors = [] if results.is_spoiled else [_error(results), *_harm(results)]
    advice = [] if errors[1:] else suggestions(results.topology)  # a harm gives the same advice
    caveats = [Finding(Severity.CAVEAT, text) for text in (*_caveats(results), *advice)]
    status, of_protection = _status(results), protection.findings(results)
    trips = protection.right_trips(results)
    return worst_first([*trips, *errors, *status, *warnings, *of_protection, *caveats])


def with_shown_gains(scope: Scope, results: Results) -> Scope:
    """Drop a gain that rests on fallbacks, or lies between errors that are next to nothing.

    summary.json keeps such gains, for programs that study very clean signals.
    """
    if results.is_spoiled:
        return replace(scope, gain_db=None, steady_gain_db=None)
    alone, together = scope.f_alone, scope.f
    if max(alone.rms_hz or 0, together.rms_hz or 0) < NEGLIGIBLE_HZ:
        scope = replace(scope, gain_db=None)
    if max(alone.steady_rms_hz or 0, together.steady_rms_hz or 0) < NEGLIGIBLE_HZ:
        scope = replace(scope, steady_gain_db=None)
    return scope


def error_change(alone_hz: float, together_hz: float) -> tuple[Severity, str, str]:
    """Compare two RMS errors. Return the severity, and a verb and an amount that say how."""
    before, after = hertz(alone_hz), hertz(together_hz)
    if before == after or (gain := gain_db(alone_hz, together_hz)) is None:
        return Severity.RESULT, "left", f"at {after}"
    severity = Severity.HARM if gain < WORSE_DB else Severity.RESULT
    return severity, "raised" if gain < 0 else "cut", f"from {before} to {after}"


def compare(runs: list[tuple[str, Results]]) -> Finding:
    """Say what matters most about several runs, each of which comes with its name."""
    ranked = sorted(
        ((rms, name) for name, own in runs if (rms := own.summary.network.f.rms_hz) is not None)
    )
    text = f"{len(runs)} runs, side by side."
    if ranked[1:]:
        (best, first), (second_best, second) = ((hertz(rms), name) for rms, name in ranked[:2])
        text = f"“{first}” has the lowest frequency error: {best}. The next is {second_best}."
        if best == second_best:
            text = f"“{first}” and “{second}” share the lowest frequency error: {best}."
    leads = [(findings(own)[0], name) for name, own in runs]
    worst, name = max(leads, key=lambda lead: lead[0].severity)
    if worst.severity < Severity.FAILURE:
        return Finding(Severity.RESULT, text)
    others = sum(lead.severity >= Severity.FAILURE for lead, _ in leads) - 1
    too = f" {count(others, 'other run')} went wrong too." * bool(others)
    return Finding(worst.severity, f"“{name}”: {worst.text}{too} {text}")


def suggestions(topology: Resolved) -> list[str]:
    """Suggest the guarded rule for a topology that breaks what the plain mean assumes."""
    settings = topology.settings
    found = {
        "islands": len({*entries_by_node(settings, topology.graph).values()}) > 1,
        "phasors": any(node.phasors for node in settings.nodes.values()),
        "misreports": any(node.misreports for node in settings.nodes.values()),
    }
    causes = [cause for cause, present in found.items() if present]
    if not (causes and topology.cooperates and topology.takes_plain_mean):
        return []
    return [
        "The plain mean assumes one frequency and honest nodes. "
        f'With {" and ".join(causes)}, try "diffusion: {{rule: guarded}}".'
    ]


def distrust(summary: Summary) -> list[str]:
    """Name the nodes that were distrusted most, and by whom."""
    judges: dict[str, dict[str, float]] = defaultdict(dict)
    for name, node in summary.nodes.items():
        for peer, seconds in node.distrusted_s.items():
            judges[peer][name] = seconds
    ranked = sorted(judges, key=lambda peer: -sum(judges[peer].values()))
    lines = [
        f"Node {peer} was distrusted by {listing(judges[peer], 5)}, "
        f"for up to {max(judges[peer].values()):.2f} s."
        for peer in ranked[:MOST_DISTRUSTED]
    ]
    rest = ranked[MOST_DISTRUSTED:]
    return lines + [f"Distrusted less: {listing(rest, 5)}."] * bool(rest)


def _status(results: Results) -> Iterator[Finding]:
    settings, status = results.topology.settings, results.status
    reached = f"{results.samples / settings.sample_rate:g} s"
    reached += f" of {settings.duration:g} s" if settings.duration else ""
    if status == "failed":
        cause = results.info.get("error", "no cause was recorded.")
        yield Finding(Severity.INVALID, f"This run failed at {reached}: {cause}")
    elif status in ("running", "interrupted"):
        how = "still going" if status == "running" else status
        yield Finding(Severity.CAVEAT, f"This run was {how} at {reached}.")
    if lost := [f"{name} ({cause})" for name, cause in results.lost.items()]:
        yield Finding(Severity.HARM, f"Lost with no outage scheduled: node {listing(lost, 4)}.")
    if results.is_from_logs and results.samples:
        text = "There is no summary: the metrics are from the logs, with no relay verdicts."
        yield Finding(Severity.CAVEAT, text)


def _warnings(results: Results) -> Iterator[Finding]:
    summary, rate = results.summary, results.topology.settings.sample_rate
    for event in WARNINGS:
        if struck := {name: node for name, node in summary.nodes.items() if event in node.warnings}:
            worst = max(
                struck.values(), key=lambda node: node.warnings[event] / (node.samples or 1)
            )
            times = worst.warnings[event]
            spoiled = is_spoiled(event.kind, times / (worst.samples or 1), rate)
            how_often = f"{count(times, 'time')} in {count(worst.samples, 'sample')}"
            text = f"{event.kind.warning} at {listed(list(struck))}"
            if "times" in event.kind.fields:
                text += f", {'up to ' * (len(struck) > 1)}{how_often}"
            lead = "do not rely on this run: " * spoiled
            severity = Severity.INVALID if spoiled else Severity.CAVEAT
            yield Finding(severity, sentence(lead + text))


def _gains(results: Results) -> dict[str, float]:
    nodes = results.summary.nodes.items() if results.topology.cooperates else ()
    gains = (
        (name, with_shown_gains(node, results).gain_db)
        for name, node in nodes
        if not node.misreports
    )
    return {name: gain for name, gain in gains if gain is not None}


def _error(results: Results) -> Finding:
    network, together = results.summary.network, results.topology.cooperates
    counted = [node for node in results.summary.nodes.values() if not node.misreports]
    alone, net, severity = network.f_alone, network.f, Severity.RESULT
    if alone.rms_hz is not None and net.rms_hz is not None:
        counted = [node for node in counted if node.f.mean_hz is None]
        text = f"with no cooperation, the frequency error is {hertz(net.rms_hz)}"
        if together:
            severity, text = _cooperation(alone.rms_hz, net.rms_hz, list(_gains(results).values()))
    elif net.spread_hz is not None:
        spread = hertz(net.spread_hz) + f" ({hertz(alone.spread_hz)} alone)" * together
        text = f"the frequency averages {net.mean_hz:.3f} Hz, with a spread of {spread}"
    else:
        cause = (
            "no node had a usable voltage after start-up" if counted else "every node misreports"
        )
        is_cut_short = results.samples <= results.start_up or results.is_from_logs
        return Finding(severity, f"Nothing was measured{f': {cause}' * (not is_cut_short)}.")
    lost = sum(node.filter_lost_s for node in counted) * results.topology.settings.sample_rate
    if lost > FEW_SAMPLES * sum(node.scored_samples or 0 for node in counted):
        severity, text = Severity.HARM, f"a filter lost the voltage, so do not rely on this: {text}"
    if (share := results.scored_share(counted)) < 1 - FEW_SAMPLES:
        part = f"{share:.0%}" if share >= 0.01 else "under 1%"
        has_outages = any(outage.node for outage in results.topology.settings.outages)
        how = "were scored, since a node was out" if has_outages else "had a usable voltage"
        text = f"only {part} of the samples {how}. In those, {text}"
    return Finding(severity, sentence(text))


def _cooperation(alone_hz: float, together_hz: float, gains: list[float]) -> tuple[Severity, str]:
    severity, verb, amount = error_change(alone_hz, together_hz)
    worse = sum(gain < WORSE_DB for gain in gains)
    if severity < Severity.HARM and (min(gains, default=0) < NOTABLE_DB or 4 * worse > len(gains)):
        where = f"{worse:,} of {count(len(gains), 'node')}"
        return severity, f"cooperation raised the error at {where}, and {verb} it overall {amount}"
    return severity, f"cooperation {verb} the frequency error {amount}"


def _harm(results: Results) -> Iterator[Finding]:
    """Name the likely cause in the topology, where cooperation did a large harm."""
    topology, summary, gains = results.topology, results.summary, _gains(results)

    def newly(failure: Failure) -> list[str]:
        alone = set(protection.failed_at(summary, failure, "f_alone"))
        return [name for name in protection.failed_at(summary, failure) if name not in alone]

    missed = newly(Failure.MISSED_TRIP)
    gain = with_shown_gains(summary.network, results).gain_db or 0
    worst = min(gains.values(), default=0)
    is_large = missed or newly(Failure.FALSE_TRIP) or min(gain, worst) < LARGE_DB
    if not (topology.cooperates and is_large):
        return
    is_mean = topology.takes_plain_mean
    rule = "the paper's mean" if is_mean else f"the rule {topology.settings.diffusion.rule}"
    causes = []
    if liars := [name for name, node in summary.nodes.items() if node.misreports]:
        verb = "misreport" if len(liars) > 1 else "misreports"
        causes.append(f"{named(liars)} {verb}, and {rule} passes the lie on")
    if _mixes_frequencies(results, bool(missed) or gain < LARGE_DB):
        causes.append(f"linked nodes differ in frequency, and {rule} averages across them")
    costs = [f"the network's gain is {decibels(gain)}"] * (gain < WORSE_DB)
    if worst < WORSE_DB:
        costs.append(f"node {min(gains, key=gains.__getitem__)} fares worst, at {decibels(worst)}")
    if missed:
        costs.append(f"a trip that is made alone is missed at {listed(missed)}")
    if causes:
        lines = [sentence("; ".join(causes)), sentence("; ".join(costs))]
        lines += ['Try "diffusion: {rule: guarded}".'] * is_mean
        yield Finding(Severity.HARM, " ".join(filter(None, lines)))


def _mixes_frequencies(results: Results, is_general: bool) -> bool:
    settings = results.topology.settings
    entries = entries_by_node(settings, results.topology.graph)
    if any(entries[a] != entries[b] for a, b in results.topology.graph.edges):
        return True
    # Phasors always differ a little. Their jumps harm some nodes too, but not the whole
    # network, and not while steady.
    steady = [n.steady_gain_db or 0 for n in results.summary.nodes.values() if not n.misreports]
    has_phasors = any(node.phasors for node in settings.nodes.values())
    return has_phasors and (is_general or min(steady, default=0) < LARGE_DB)


def _caveats(results: Results) -> Iterator[str]:
    nodes = results.summary.nodes
    if lost := {name: node.filter_lost_s for name, node in nodes.items() if node.filter_lost_s}:
        yield (
            f"The filter lost the voltage at {listed(list(lost))}, for {'up to ' * (len(lost) > 1)}"
            f"{max(lost.values()):.2f} s: it fitted far less than it measured. Its frequency there "
            "is no measurement, though the metrics count it."
        )
    unscored = [name for name, node in nodes.items() if node.scored_samples == 0]
    if 0 < len(unscored) < len(nodes):
        is_judged = any((relay := nodes[name].f.relay) and relay.verdict for name in unscored)
        why = ", so no relay is judged there" * (not is_judged)
        yield f"Nothing was scored at {listed(unscored)}{why}."
    if liars := [name for name, node in nodes.items() if node.misreports]:
        yield f"The network's errors and trips leave out {listed(liars)}, for misreporting."
