"""Draw the conclusions about protection: islands, loss-of-mains alarms, trips and stages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hertzmesh.results.reading import Results
from hertzmesh.results.severity import Finding, Severity
from hertzmesh.results.summary import (
    AFTER_REJOINING_S,
    ESTIMATES,
    Estimate,
    Failure,
    Island,
    MainsState,
    NodeMains,
    NodeSummary,
    RelayResult,
    StageResult,
    Summary,
    Verdict,
    failures,
)
from hertzmesh.text.wording import listed, sentence
from topologies import presets, relays
from topologies.errors import count


def findings(results: Results) -> Iterator[Finding]:
    for failure in Failure:
        if names := failed_at(results.summary, failure):
            yield Finding(Severity.FAILURE, _failure(results, failure, names))
    yield from (Finding(Severity.RESULT, text) for text in _alarms(results.summary))
    for caveats in (_island_caveats, _relay_caveats):
        yield from (Finding(Severity.CAVEAT, text) for text in caveats(results))


def failed_at(summary: Summary, failure: Failure, estimate: Estimate = "f") -> list[str]:
    return [name for name, node in summary.nodes.items() if node.failed(failure, estimate)]


def shown_estimates(results: Results) -> tuple[Estimate, ...]:
    return ESTIMATES if results.topology.cooperates else ("f",)


def is_notable(relay: RelayResult | None) -> bool:
    """Say whether a relay tripped, or should have."""
    return bool(relay and (relay.trip_s or relay.was_due))


def trips(summary: Summary, estimate: Estimate) -> dict[str, dict[str, RelayResult]]:
    """Group the honest nodes' notable relays by what that is called, the wrong ones first."""
    found: dict[str, dict[str, RelayResult]] = defaultdict(dict)
    for name, node in summary.nodes.items():
        if (relay := node.of(estimate).relay) and is_notable(relay) and not node.misreports:
            found[relay.label][name] = relay
    order = [failure.verdict.label for failure in Failure if failure.verdict]
    return {label: found[label] for label in (*order, *found) if label in found}


def badness(node: NodeSummary) -> list[bool]:
    """Give a key that sorts nodes by how their protection failed."""
    return [bool(node.failed(failure)) for failure in Failure]


def describe_island(island: Island) -> str:
    """Say how an island ends, as the rest of a sentence."""
    if island.end_s is not None:
        return f", rejoining at {island.end_s:g} s"
    if degrees := island.out_of_phase_deg:
        return f", and still {degrees:g}° out of phase when back at the grid's frequency"
    return ""


def describe_alarm(node: NodeSummary) -> tuple[str, bool | None]:
    """Put a node's loss-of-mains outcome in words, and say whether it was right, if known."""
    if not (mains := node.mains):
        return "", None
    words = []
    if mains.separated_s is not None:
        found = (
            "undetected" if mains.detection_s is None else f"detected in {mains.detection_s:.3f} s"
        )
        once = "; one island undetected" * bool(node.undetected_island and mains.detection_s)
        words.append(f"islanded at {mains.separated_s:g} s, {found}{once}")
    if mains.false_alarms:
        words.append(
            f"{count(mains.false_alarms, 'false alarm')}; first alarm at {mains.alarms_s[0]:.3f} s"
        )
    if words:
        return "; ".join(words), not (node.undetected_island or mains.false_alarms)
    return f"alarm at {mains.alarms_s[0]:.3f} s" if mains.alarms_s else mains.state.value, None


def _failure(results: Results, failure: Failure, names: list[str]) -> str:
    nodes = results.summary.nodes.values()
    (failed, of), (alone, _) = failures(nodes, failure), failures(nodes, failure, "f_alone")
    out_of = f"out of {of:,} {failure.out_of if of > 1 else failure.one}"
    if failure is Failure.UNDETECTED_ISLAND:
        how = _how_undetected(results, names)
        out = {outage.node for outage in results.topology.settings.outages}
        if down := [name for name in names if name in out]:
            how += f" There was an outage of {listed(down)}."
        return f"An island went undetected at {listed(names)} ({failed:,} {out_of}): {how}"
    is_compared = bool(failure.verdict) and results.topology.cooperates
    own = (results.summary.nodes[name].f.relay for name in names if failure.verdict)
    late = max((relay.late_s or 0 for relay in own if relay), default=0)
    by = f", by {'up to ' * (len(names) > 1)}{late:.2f} s" * bool(late)
    # A trip that is missed alone, and only late in the network, is no harm done.
    were_right = ((r := results.summary.nodes[name].f_alone.relay) and r.right for name in names)
    if is_compared and failed > alone and any(were_right):
        change = f"from {alone:,} to {failed:,}"
        return f"Cooperation raised {failure.label} {change}, {out_of}, at {listed(names)}{by}."
    alike = f" ({alone:,} alone)" * (is_compared and alone >= failed)
    return sentence(f"{failure.label} at {listed(names)}{by}: {failed:,} {out_of}{alike}")


def _how_undetected(results: Results, names: list[str]) -> str:
    summary, end = results.summary, results.samples / results.topology.settings.sample_rate
    own = [island for island in summary.islands if not set(names).isdisjoint(island.nodes)]
    longest = max(((island.end_s or end) - island.start_s for island in own), default=None)
    within = f" in {longest:.3g} s" if len(own) == 1 else ""
    if not summary.network.mains:
        return f'no relay tripped{within}. Without "mains", no node watches for loss of mains.'
    if any((mains := summary.nodes[name].mains) and mains.detection_s for name in names):
        return "an alarm was raised for one island, and none for another."
    tripped = [name for name in names if (r := summary.nodes[name].f.relay) and r.trip_s]
    relay = (
        f", though a relay tripped at {listed(tripped)}" if tripped else ", and no relay tripped"
    )
    return f"no alarm was raised{within}{relay * (not results.is_from_logs)}."


def right_trips(results: Results) -> Iterator[Finding]:
    """Tell the trips that were no failure, unless the relay is only the sensitive default."""
    by_cause: dict[str, dict[str, float]] = defaultdict(dict)
    for group in () if has_default_relay(results) else trips(results.summary, "f").values():
        for name, relay in group.items():
            if relay.cause and relay.trip_s and relay.right is not False:
                by_cause[relay.cause][name] = relay.trip_s
    for cause, own in sorted(by_cause.items(), key=lambda pair: min(pair[1].values())):
        times = time_range(own.values())
        text = f"The relay tripped on {cause_name(cause)} at {listed(list(own))}, at {times} s."
        yield Finding(Severity.RESULT, text)


def _alarms(summary: Summary) -> Iterator[str]:
    if not (mains := summary.network.mains):
        return
    if mains.detected:
        islanded = [
            node.f.relay for node in summary.nodes.values() if node.undetected_island is not None
        ]
        tripped = sum(bool(relay and relay.trip_s) for relay in islanded)
        yield (
            f"Loss of mains: {mains.detected:,} of {count(mains.separated, 'islanded node')} "
            f"detected it, within {mains.slowest_detection_s:.2f} s."
            + f" A relay tripped at {tripped or 'none'} of them."
            * any(islanded)
        )
    elif not (mains.separated or any(n.mains and n.mains.alarms_s for n in summary.nodes.values())):
        yield "Loss of mains: no alarm."


def _island_caveats(results: Results) -> Iterator[str]:
    nodes = results.summary.nodes
    mains = {name: node.mains for name, node in nodes.items() if node.mains}
    if names := [name for name, own in mains.items() if own.false_alarms is None]:
        alarmed = [name for name in names if mains[name].alarms_s]
        alarms = f" There were alarms at {listed(alarmed)}." if alarmed else ""
        yield f"Loss of mains cannot be judged at {listed(names)}, for want of a truth.{alarms}"
    if names := [name for name, own in mains.items() if own.state is MainsState.UNKNOWN]:
        yield f"At the end, the state of the mains was unknown at {listed(names)}."
    islanded = dict.fromkeys(name for island in results.summary.islands for name in island.nodes)
    if names := [name for name in islanded if nodes[name].undetected_island is None]:
        why = ": no relay was watching when it began" * (not results.is_from_logs)
        yield f"Whether the island was detected cannot be judged at {listed(names)}{why}."
    yield from _last_states(results, {name: own for name, own in mains.items() if own.detection_s})


def _last_states(results: Results, detected: dict[str, NodeMains]) -> Iterator[str]:
    """Tell of alarms that were rightly raised, and then ended too soon or not at all."""
    end = results.samples / results.topology.settings.sample_rate
    rejoined = {name: own.end_s for own in results.summary.islands for name in own.nodes}
    alarmed = {name for name, own in detected.items() if own.state is MainsState.ISLANDED}
    cleared = [name for name, own in detected.items() if own.state is MainsState.ON_THE_GRID]
    if names := [name for name in cleared if rejoined.get(name, end) is None]:
        yield f"The alarm ended at {listed(names)}, though the island had not rejoined."
    if names := [
        n for n, t in rejoined.items() if n in alarmed and t and t + AFTER_REJOINING_S < end
    ]:
        yield f"The alarm still stood at {listed(names)}, though the island had rejoined."


def _relay_caveats(results: Results) -> Iterator[str]:
    nodes, settings = results.summary.nodes, results.topology.settings
    shown = shown_estimates(results)
    yield from _running_timers(results.summary)
    own = {name: [r for e in shown if (r := node.of(e).relay)] for name, node in nodes.items()}
    if names := [name for name, pair in own.items() if any(relay.marginal for relay in pair)]:
        yield (
            f"A relay's verdict hangs on the noise at {listed(names)}: with another seed or less "
            "noise it may differ. A sweep gives its rate."
        )
    doubtful = any(
        r.trip_s and r.verdict is not Verdict.RIGHT for pair in own.values() for r in pair
    )
    if doubtful and has_default_relay(results):
        real = relays.real_preset(settings.nominal_frequency)
        yield (
            "The default relay is a sensitive model, which trips far sooner than real ones."
            + f' For real settings, give "relay: {real}".' * bool(real)
        )
    yield from _unasked_trips(results)
    has_stages = {bool(relay.stages) for pair in own.values() for relay in pair}
    if has_stages == {False} and "voltage" in relays.elements(settings):
        yield "An earlier release made this run, and its relays had no voltage stages."


def _running_timers(summary: Summary) -> Iterator[str]:
    """Tell of the relays that might have tripped in a longer run, by the stage nearest to that."""
    running: dict[str, dict[str, float]] = defaultdict(dict)
    for name, node in summary.nodes.items():
        if node.f.relay and (stage := node.f.relay.running):
            running[stage_name(stage)][name] = stage.running_s or 0
    for stage_words, times in running.items():
        yield (
            f"The run ended with a timer running at {listed(list(times))} ({stage_words}), for "
            f"{'up to ' * (len(times) > 1)}{max(times.values()):.2f} s. A longer run may trip it."
        )


def _unasked_trips(results: Results) -> Iterator[str]:
    topology, tripped = results.topology, defaultdict(list)
    for name, node in results.summary.nodes.items():
        if (relay := node.f.relay) and relay.cause:
            tripped[id(topology.node(name).relay), relay.cause].append(name)
    unasked: dict[str, list[str]] = defaultdict(list)
    for (_, cause), names in tripped.items():
        keys = relays.resolved(topology.settings, topology.node(names[0]).relay)
        if any(s.cause == cause for s in relays.unasked(keys, topology.settings.nominal_frequency)):
            unasked[cause] += names
    for cause, names in unasked.items():
        yield (
            f"The default preset's {cause_name(cause)} element tripped first at {listed(names)}. "
            'For your own stages alone, give the relay "preset: none".'
        )


class StageRow(NamedTuple):
    name: str
    due: str
    outcomes: dict[Estimate, str]


def cause_name(cause: str) -> str:
    return cause.replace("rocof", "ROCOF")


def stage_name(stage: StageResult) -> str:
    if stage.limit is None:
        return cause_name(stage.cause)
    limit = f"{stage.limit:g} {stage.unit}".replace(" °", "°")
    return f"{cause_name(stage.cause)} {limit}, {stage.delay_s:.3g} s"


def has_default_relay(results: Results) -> bool:
    settings = results.topology.settings
    is_default = relays.title(relays.resolved(settings)) == presets.DEFAULT
    return is_default and not any(node.relay for node in settings.nodes.values())


def stage_rows(results: Results) -> list[StageRow]:
    """List all stages of each cause that had a trip, one due, or a timer running at the end."""
    if has_default_relay(results):
        return []
    found: dict[str, dict[Estimate, list[StageResult]]] = defaultdict(lambda: defaultdict(list))
    causes = set()
    for node in (node for node in results.summary.nodes.values() if not node.misreports):
        for estimate in ESTIMATES:
            for stage in relay.stages if (relay := node.of(estimate).relay) else ():
                found[stage_name(stage)][estimate].append(stage)
                if stage.trip_s or stage.running_s or stage.due_s is not None:
                    causes.add(stage.cause)
    return [
        StageRow(
            name,
            time_range(stage.due_s for stage in own["f"]) or "-",
            {estimate: _outcome(stages) for estimate, stages in own.items()},
        )
        for name, own in found.items()
        if own["f"][0].cause in causes
    ]


def stage_note(summary: Summary) -> str:
    """Explain the rows, and say how low and how high the frequency went at any node."""
    network, estimate = summary.network, summary.network.f
    text = "Trip times are in seconds, with the number of nodes in brackets."
    for what, low, high in (
        ("true frequency", network.true_lowest_hz, network.true_highest_hz),
        ("estimate", estimate.lowest_hz, estimate.highest_hz),
    ):
        if low is not None:
            text += f" The {what} was {low:.2f} Hz at its lowest, and {high:.2f} Hz at its highest."
    return text


def _outcome(stages: list[StageResult]) -> str:
    groups: dict[str, list[StageResult]] = defaultdict(list)
    for stage in stages:
        if stage.verdict and not stage.verdict.is_right:
            groups[stage.verdict].append(stage)
        elif stage.trip_s or stage.running_s:
            groups["" if stage.trip_s else "running"].append(stage)
    parts = []
    for label, own in sorted(groups.items(), reverse=True):
        words = " ".join(filter(None, (label, time_range(stage.trip_s for stage in own))))
        parts.append(f"{words} ({len(own):,})")
    return "; ".join(parts) or "not reached"


def time_range(times: Iterable[float | None]) -> str:
    if not (known := [t for t in times if t is not None]):
        return ""
    return "–".join(dict.fromkeys(f"{t:.2f}" for t in (min(known), max(known))))
