"""Draw the conclusions about protection: islands, loss-of-mains alarms, trips and stages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from hertzmesh.results.reading import Results
from hertzmesh.results.severity import Finding, FindingKind, Severity, caveat
from hertzmesh.results.summary import (
    AFTER_REJOINING_S,
    ESTIMATES,
    Estimate,
    Failure,
    Island,
    MainsState,
    NodeSummary,
    RelayResult,
    StageResult,
    Summary,
    Verdict,
    failures,
)
from hertzmesh.text.wording import at_most, listed, sentence
from topologies import presets, relays
from topologies.errors import count


class Undetected(Enum):
    """Why an island counts as undetected."""

    NO_TRIP = auto()  # there is no `mains`, so only a relay could have detected it
    NO_ALARM = auto()
    ONE_OF_SEVERAL = auto()  # another island of the same node was detected


def findings(results: Results) -> Iterator[Finding]:
    for failure in Failure:
        if names := failed_at(results.summary, failure):
            if failure is Failure.UNDETECTED_ISLAND:
                yield _undetected_island(results, names)
            else:
                yield _failure(results, failure, names)
    yield from _alarms(results.summary)
    yield from _island_caveats(results)
    yield from _relay_caveats(results)


def failed_at(summary: Summary, failure: Failure, estimate: Estimate = "f") -> list[str]:
    return [name for name, node in summary.nodes.items() if node.failed(failure, estimate)]


def shown_estimates(results: Results) -> tuple[Estimate, ...]:
    return ESTIMATES if results.topology.cooperates else ("f",)


def is_notable(relay: RelayResult | None) -> bool:
    """Say whether a relay tripped, or should have."""
    return bool(relay and (relay.trip_s or relay.was_due))


def trips(summary: Summary, estimate: Estimate) -> dict[str, dict[str, RelayResult]]:
    """Group the honest nodes' notable relays by their verdict, the wrong ones first."""
    groups: dict[str, dict[str, RelayResult]] = defaultdict(dict)
    for name, node in summary.nodes.items():
        if (relay := node.of(estimate).relay) and is_notable(relay) and not node.misreports:
            groups[relay.label][name] = relay
    order = [failure.verdict.label for failure in Failure if failure.verdict]
    return {label: groups[label] for label in (*order, *groups) if label in groups}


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
        if mains.detection_s is None:
            outcome = "undetected"
        else:
            outcome = f"detected in {mains.detection_s:.3f} s"
        words.append(f"islanded at {mains.separated_s:g} s, {outcome}")
        if node.undetected_island and mains.detection_s:
            words.append("one island undetected")
    if mains.false_alarms:
        words.append(
            f"{count(mains.false_alarms, 'false alarm')}; first alarm at {mains.alarms_s[0]:.3f} s"
        )
    if words:
        return "; ".join(words), not (node.undetected_island or mains.false_alarms)
    return f"alarm at {mains.alarms_s[0]:.3f} s" if mains.alarms_s else mains.state.value, None


def _failure(results: Results, failure: Failure, names: list[str]) -> Finding:
    """State a kind of wrong trip, or false alarms, and compare with the nodes alone."""
    nodes = results.summary.nodes
    failed, total = failures(nodes.values(), failure)
    alone, _ = failures(nodes.values(), failure, "f_alone")
    is_compared = bool(failure.verdict) and results.topology.cooperates
    wrong_relays = [nodes[name].f.relay for name in names if failure.verdict]
    late_s = max((relay.late_s or 0 for relay in wrong_relays if relay), default=0)
    where, out_of = f"at {listed(names)}", _out_of(failure, total)
    if late_s:
        where += f", by {at_most(f'{late_s:.2f} s', names)}"
    # A trip that is missed alone, and only late in the network, is no harm done.
    was_right_alone = any((relay := nodes[name].f_alone.relay) and relay.right for name in names)
    if is_compared and failed > alone and was_right_alone:
        change = f"from {alone:,} to {failed:,}"
        text = f"cooperation raised {failure.label} {change}, {out_of}, {where}"
    else:
        text = f"{failure.label} {where}: {failed:,} {out_of}"
        if is_compared and alone >= failed:
            text += f" ({alone:,} alone)"
    return Finding(
        FindingKind.PROTECTION_FAILED,
        Severity.FAILURE,
        sentence(text),
        failure=failure,
        nodes=names,
        failed=failed,
        out_of=total,
        alone=alone,
        late_s=late_s,
    )


def _out_of(failure: Failure, total: int) -> str:
    return f"out of {total:,} {failure.out_of if total > 1 else failure.one}"


def _undetected_island(results: Results, names: list[str]) -> Finding:
    failure = Failure.UNDETECTED_ISLAND
    failed, total = failures(results.summary.nodes.values(), failure)
    why, explanation = _why_undetected(results, names)
    share = f"{failed:,} {_out_of(failure, total)}"
    text = f"An island went undetected at {listed(names)} ({share}): {explanation}"
    with_outage = {outage.node for outage in results.topology.settings.outages}
    if down := [name for name in names if name in with_outage]:
        text += f" There was an outage of {listed(down)}."
    return Finding(
        FindingKind.PROTECTION_FAILED,
        Severity.FAILURE,
        text,
        failure=failure,
        nodes=names,
        failed=failed,
        out_of=total,
        why=why,
        down=down,
    )


def _why_undetected(results: Results, names: list[str]) -> tuple[Undetected, str]:
    summary, end_s = results.summary, results.samples / results.topology.settings.sample_rate
    islands = [island for island in summary.islands if not set(names).isdisjoint(island.nodes)]
    within = ""
    if len(islands) == 1:
        within = f" in {(islands[0].end_s or end_s) - islands[0].start_s:.3g} s"
    if not summary.network.mains:
        text = f'no relay tripped{within}. Without "mains", no node watches for loss of mains.'
        return Undetected.NO_TRIP, text
    if any((mains := summary.nodes[name].mains) and mains.detection_s for name in names):
        text = "an alarm was raised for one island, and none for another."
        return Undetected.ONE_OF_SEVERAL, text
    tripped = [name for name in names if (relay := summary.nodes[name].f.relay) and relay.trip_s]
    text = f"no alarm was raised{within}"
    if tripped:
        text += f", though a relay tripped at {listed(tripped)}"
    elif not results.is_from_logs:
        text += ", and no relay tripped"
    return Undetected.NO_ALARM, f"{text}."


def right_trips(results: Results) -> Iterator[Finding]:
    """State the trips that were not failures. Those of the sensitive default relay are left out."""
    groups = trips(results.summary, "f")
    if not groups or has_default_relay(results):
        return
    by_cause: dict[str, dict[str, float]] = defaultdict(dict)
    for group in groups.values():
        for name, relay in group.items():
            if relay.cause and relay.trip_s and relay.right is not False:
                by_cause[relay.cause][name] = relay.trip_s
    for cause, times in sorted(by_cause.items(), key=lambda pair: min(pair[1].values())):
        names, when = list(times), time_range(times.values())
        text = f"The relay tripped on {cause_name(cause)} at {listed(names)}, at {when} s."
        yield Finding(FindingKind.RIGHT_TRIP, Severity.RESULT, text, cause=cause, nodes=names)


def _alarms(summary: Summary) -> Iterator[Finding]:
    if not (mains := summary.network.mains):
        return
    nodes = summary.nodes.values()
    if mains.detected:
        islanded_relays = [node.f.relay for node in nodes if node.undetected_island is not None]
        tripped = sum(bool(relay and relay.trip_s) for relay in islanded_relays)
        text = (
            f"Loss of mains: {mains.detected:,} of {count(mains.separated, 'islanded node')} "
            f"detected it, within {mains.slowest_detection_s:.2f} s."
        )
        if any(islanded_relays):
            text += f" A relay tripped at {tripped or 'none'} of them."
        yield Finding(
            FindingKind.ISLAND_DETECTED,
            Severity.RESULT,
            text,
            detected=mains.detected,
            islanded=mains.separated,
            slowest_s=mains.slowest_detection_s,
            tripped=tripped,
        )
    elif not (mains.separated or any(node.mains and node.mains.alarms_s for node in nodes)):
        yield Finding(FindingKind.NO_ALARM, Severity.RESULT, "Loss of mains: no alarm.")


def _island_caveats(results: Results) -> Iterator[Finding]:
    nodes = results.summary.nodes
    mains = {name: node.mains for name, node in nodes.items() if node.mains}
    if names := [name for name in mains if mains[name].false_alarms is None]:
        text = (
            f"Loss of mains cannot be judged at {listed(names)}, because their true frequency "
            "cannot be compared with that of a mains node. A recording, for example, has none."
        )
        if alarmed := [name for name in names if mains[name].alarms_s]:
            text += f" There were alarms at {listed(alarmed)}."
        yield caveat(FindingKind.MAINS_UNJUDGED, text, nodes=names, alarmed=alarmed)
    if names := [name for name in mains if mains[name].state is MainsState.UNKNOWN]:
        text = f"At the end, the state of the mains was unknown at {listed(names)}."
        yield caveat(FindingKind.MAINS_UNKNOWN, text, nodes=names)
    islanded = dict.fromkeys(name for island in results.summary.islands for name in island.nodes)
    if names := [name for name in islanded if nodes[name].undetected_island is None]:
        why = "" if results.is_from_logs else ": no relay was watching when it began"
        text = f"Whether the island was detected cannot be judged at {listed(names)}{why}."
        yield caveat(FindingKind.ISLAND_UNJUDGED, text, nodes=names)
    last_states = {name: mains[name].state for name in mains if mains[name].detection_s}
    yield from _wrong_resets(results, last_states)


def _wrong_resets(results: Results, last_states: dict[str, MainsState]) -> Iterator[Finding]:
    """Warn of alarms that were rightly raised, and then reset too soon or not at all."""
    end_s = results.samples / results.topology.settings.sample_rate
    rejoined_s = {name: island.end_s for island in results.summary.islands for name in island.nodes}
    too_soon, never = [], []
    for name, t in rejoined_s.items():
        if t is None and last_states.get(name) is MainsState.ON_THE_GRID:
            too_soon.append(name)
        elif t and t + AFTER_REJOINING_S < end_s and last_states.get(name) is MainsState.ISLANDED:
            never.append(name)
    if too_soon:
        text = f"The alarm reset at {listed(too_soon)}, though the island had not rejoined."
        yield caveat(FindingKind.ALARM_RESET_EARLY, text, nodes=too_soon)
    if never:
        text = f"The alarm did not reset at {listed(never)}, though the island had rejoined."
        yield caveat(FindingKind.ALARM_NOT_RESET, text, nodes=never)


def _relay_caveats(results: Results) -> Iterator[Finding]:
    yield from _running_timers(results.summary)
    estimates = shown_estimates(results)
    shown_relays = [
        (name, relay)
        for name, node in results.summary.nodes.items()
        for estimate in estimates
        if (relay := node.of(estimate).relay)
    ]
    if names := list(dict.fromkeys(name for name, relay in shown_relays if relay.marginal)):
        text = (
            f"A relay's verdict depends on the noise at {listed(names)}: with another seed or less "
            "noise it may differ. A sweep gives its rate."
        )
        yield caveat(FindingKind.MARGINAL_VERDICT, text, nodes=names)
    has_doubtful_trip = any(
        relay.trip_s and relay.verdict is not Verdict.RIGHT for _, relay in shown_relays
    )
    if has_doubtful_trip and has_default_relay(results):
        text = "The default relay is a sensitive model, which trips far sooner than real ones."
        if preset := relays.real_preset(results.topology.settings.nominal_frequency):
            text += f' For real settings, give "relay: {preset}".'
        yield caveat(FindingKind.SENSITIVE_RELAY, text, preset=preset)
    yield from _unasked_trips(results)


def _running_timers(summary: Summary) -> Iterator[Finding]:
    """Warn of the relays that might have tripped in a longer run, and name the nearest stage."""
    running: dict[str, dict[str, float]] = defaultdict(dict)
    for name, node in summary.nodes.items():
        if node.f.relay and (stage := node.f.relay.running):
            running[stage_name(stage)][name] = stage.running_s or 0
    for title, times in running.items():
        names, longest_s = list(times), max(times.values())
        text = (
            f"The run ended with a timer running at {listed(names)} ({title}), for "
            f"{at_most(f'{longest_s:.2f} s', names)}. A longer run may trip it."
        )
        yield caveat(FindingKind.TIMER_RUNNING, text, nodes=names, stage=title, longest_s=longest_s)


def _unasked_trips(results: Results) -> Iterator[Finding]:
    """Warn of trips by the default preset's stages, where the user added stages of their own."""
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
        text = (
            f"The default preset's {cause_name(cause)} element tripped first at {listed(names)}. "
            'To have only your own stages, give the relay "preset: none".'
        )
        yield caveat(FindingKind.DEFAULT_STAGE_TRIPPED, text, cause=cause, nodes=names)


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
    by_name: dict[str, dict[Estimate, list[StageResult]]] = defaultdict(lambda: defaultdict(list))
    causes = set()
    for node in (node for node in results.summary.nodes.values() if not node.misreports):
        for estimate in ESTIMATES:
            for stage in relay.stages if (relay := node.of(estimate).relay) else ():
                by_name[stage_name(stage)][estimate].append(stage)
                if stage.trip_s or stage.running_s or stage.due_s is not None:
                    causes.add(stage.cause)
    return [
        StageRow(
            name,
            time_range(stage.due_s for stage in by_estimate["f"]) or "-",
            {estimate: _outcome(stages) for estimate, stages in by_estimate.items()},
        )
        for name, by_estimate in by_name.items()
        if by_estimate["f"][0].cause in causes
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
    for label, group in sorted(groups.items(), reverse=True):
        words = " ".join(filter(None, (label, time_range(stage.trip_s for stage in group))))
        parts.append(f"{words} ({len(group):,})")
    return "; ".join(parts) or "not reached"


def time_range(times: Iterable[float | None]) -> str:
    if not (known := [t for t in times if t is not None]):
        return ""
    return "–".join(dict.fromkeys(f"{t:.2f}" for t in (min(known), max(known))))
