"""Judge a node's relay trips and loss-of-mains alarms against the true signal."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from broker.run_folder.margins import Margins, RelayPair
from broker.run_folder.summary import MainsState, NodeMains, RelayResult, StageResult, Verdict
from nodes.output.interface import GroupStats
from nodes.output.scores import Score
from nodes.plan import NodePlan
from nodes.protection.elements import stages_of
from nodes.protection.elements.interface import TRUE, Stage
from nodes.protection.elements.loss_of_signal import CAUSE as LOSS_OF_SIGNAL
from nodes.protection.timers import (
    AS_SET,
    EASED,
    FAR_EASED,
    RAISED,
    TRIALS,
    TRUE_EASED,
    TRUE_RAISED,
    StageTimers,
)
from topologies import relays
from topologies.resolved import Resolved
from topologies.truth.islands import Island, with_known_truth

TOLERANCE_S = 0.25  # either way: what every estimator is given to follow an event
CLEARING_S = 2.0  # within which IEEE 1547 wants an island cleared
NOISE_S = 0.1  # noise alone can keep a timer running for this long
_UNREPORTED = [0.0] * (1 + len(TRIALS))  # the timer of a group that never reported

AFTER_REJOINING_S = 2.0  # an alarm this long after an island has rejoined is still that island's

Changes = list[tuple[float, MainsState]]  # from each time on, the node reported this state


class Timer(NamedTuple):
    """A stage's elapsed time and trip times, in seconds."""

    elapsed: float
    trip: list[float]  # by trial; 0 for none


class Truth(NamedTuple):
    timers: list[Timer]  # of the relay on the true signal
    islanded_s: float | None  # when the node first became an island


class Due(NamedTuple):
    """When a trip was due, and the earliest and the latest time at which it counts as right."""

    at: float
    earliest: float
    latest: float


class RelayJudge:
    """Judge the relays in a topology's runs. Most timers are alike, so each is judged only once."""

    def __init__(self, topology: Resolved, islands: list[Island]) -> None:
        self._topology, self._stages = topology, relays.stages(topology.settings)
        self._islanded = {
            name: island.start_s for island in reversed(islands) for name in island.nodes
        }
        self._knows_islands = with_known_truth(topology) if topology.settings.mains else set()
        self._judged: dict[tuple[Any, ...], RelayPair] = {}
        self._margins = Margins(topology)

    def of_group(self, plans: list[NodePlan], stats: GroupStats) -> Iterator[RelayPair]:
        """Yield two results for each node: its relay without the network, and in the network."""
        return self._margins.of_group(plans, stats, self._verdicts(plans, stats))

    def _verdicts(self, plans: list[NodePlan], stats: GroupStats) -> Iterator[RelayPair]:
        topology, settings = self._topology, self._topology.settings
        end_s = stats.samples / settings.sample_rate
        timers = _in_seconds(stats.timers, len(plans), settings.sample_rate)
        counts = np.frombuffer(stats.scores, Score.dtype)["count"][::3].tolist()
        for plan, node_timers, count in zip(plans, timers, counts, strict=True):
            name, stages = plan["id"], self._stages
            if "relay" in plan:
                stages = stages_of(plan["relay"], settings.nominal_frequency)
            islanded_s = t if (t := self._islanded.get(name, end_s)) < end_s else None
            # A node that never had a voltage is judged only if a stage tripped, or was due.
            has_measured = bool(count or node_timers[..., 1:].any())
            has_truth = bool(stages) and topology.has_true_frequency(name) and has_measured
            if islanded_s is None and name not in self._knows_islands:
                has_truth &= not any(stage.is_due_at_island for stage in stages)
            if islanded_s is None and not node_timers[..., 1 + AS_SET].any():
                # Nothing tripped or was due, so no time matters.
                node_timers[..., 1:] = node_timers[..., 1:] > 0
            key = node_timers.tobytes(), "relay" in plan and name, has_truth, islanded_s, end_s
            if key not in self._judged:
                rows = (
                    node_timers.tolist() if node_timers.size else [[_UNREPORTED] * len(stages)] * 3
                )
                *pair, true = ([Timer(t[0], t[1:]) for t in row[: len(stages)]] for row in rows)
                truth = Truth(true, islanded_s) if has_truth else None
                alone, together = (judge_relay(stages, each, truth, end_s) for each in pair)
                self._judged[key] = alone, together
            yield self._judged[key]


def _in_seconds(data: bytes, nodes: int, rate: float) -> np.ndarray:
    """Give a row for each node, relay and stage: the elapsed time, and then the trip times.

    An elapsed time that noise could explain is given as 0.
    """
    timers = np.frombuffer(data, StageTimers.dtype).reshape(nodes, 3, -1)["trials"]
    elapsed = abs(timers["elapsed"][..., AS_SET, None]) / rate
    elapsed *= (elapsed >= NOISE_S) | (elapsed[:, TRUE, None] > 0)
    return np.concatenate([elapsed, timers["trip"] / rate], axis=-1)


def due_at(t: float) -> Due:
    return Due(t, t - TOLERANCE_S, t + TOLERANCE_S)


def classify_trip(trip_s: float | None, due: Due | None) -> Verdict:
    if trip_s is None:
        return Verdict.NO_TRIP if due is None else Verdict.MISSED
    if due is None or trip_s < due.earliest:
        return Verdict.FALSE
    return Verdict.LATE if trip_s > due.latest + 1e-9 else Verdict.RIGHT


def judge_relay(
    stages: list[Stage], timers: list[Timer], truth: Truth | None, end_s: float
) -> RelayResult:
    """Judge a relay by its first trip, on any stage.

    A recording has no true frequency, so there the result says what the relay did, with no verdict.
    """
    dues = [truth and _due(stage, truth.timers[n], truth) for n, stage in enumerate(stages)]
    results = [
        _stage(stage, timers[n], truth and truth.timers[n], dues[n], end_s)
        for n, stage in enumerate(stages)
    ]
    due = Due(*map(min, zip(*filter(None, dues), strict=True))) if any(dues) else None
    trip_s, due_s = _first(timers, AS_SET), due and due.at
    first = next((s for s in results if (s.trip_s == trip_s if trip_s else s.due_s == due_s)), None)
    cause = first.cause if first else None
    relay = RelayResult(
        trip_s=trip_s, cause=cause if trip_s else None, due_s=due_s, right=None, stages=results
    )
    if truth and not _is_pending(trip_s, due, any(s.running_s for s in results), end_s):
        relay = with_verdict(relay, classify_trip(trip_s, due))
    of_cause = [timer for timer, stage in zip(timers, stages, strict=True) if stage.cause == cause]
    return replace(relay, marginal=_is_marginal(timers, of_cause, due, relay.verdict))


def with_verdict(relay: RelayResult, verdict: Verdict) -> RelayResult:
    late_s = round((relay.trip_s or 0) - (relay.due_s or 0), 9) if verdict is Verdict.LATE else None
    return replace(relay, verdict=verdict, right=verdict.is_right, late_s=late_s)


def _due(stage: Stage, true: Timer, truth: Truth) -> Due | None:
    if not stage.is_due_at_island:
        return due_at(true.trip[AS_SET]) if true.trip[AS_SET] else None
    if (t := truth.islanded_s) is None:
        return None
    if not stage.is_backup:
        return Due(t, t, t + CLEARING_S)
    true_s = true.trip[AS_SET]
    return Due(true_s, t, true_s + TOLERANCE_S) if true_s >= t else None


def _stage(
    stage: Stage, timer: Timer, true: Timer | None, due: Due | None, end_s: float
) -> StageResult:
    trip_s, running_s = timer.trip[AS_SET] or None, timer.elapsed
    if stage.is_due_at_island and not stage.is_backup and due and end_s < due.latest:
        running_s = end_s - due.at
    elif true and not due:
        running_s = max(running_s, true.elapsed)
    is_judged = true and not _is_pending(trip_s, due, bool(running_s), end_s)
    return StageResult(
        cause=stage.cause,
        limit=stage.limit,
        unit=stage.unit,
        delay_s=stage.delay,
        trip_s=trip_s,
        due_s=due and due.at,
        verdict=classify_trip(trip_s, due) if is_judged else None,
        running_s=None if trip_s else round(running_s, 9) or None,
    )


def _is_pending(trip_s: float | None, due: Due | None, is_running: bool, end_s: float) -> bool:
    """Say whether the run ended while a trip that was due could still have come in time."""
    return bool(is_running and not trip_s and due and end_s < due.latest)


def _first(timers: Iterable[Timer], trial: int) -> float | None:
    return min(filter(None, (timer.trip[trial] for timer in timers)), default=None)


def _is_marginal(
    timers: list[Timer], of_cause: list[Timer], due: Due | None, verdict: Verdict | None
) -> bool:
    """Say whether other noise could change the verdict, or noise alone explains a wrong one.

    `of_cause` are the timers of the trip's cause, or of the one that it missed.
    """

    def outcome(trial: int) -> tuple[bool, bool]:
        trip_s = _first(timers, trial)
        return trip_s is None, classify_trip(trip_s, due) is Verdict.LATE

    if outcome(EASED) != outcome(RAISED):
        return True
    if verdict is Verdict.LATE:
        return outcome(FAR_EASED) != outcome(AS_SET)
    if verdict is Verdict.FALSE:
        return bool(_first(of_cause, TRUE_EASED))
    is_near = bool(_first(of_cause, FAR_EASED)) and not _first(timers, TRUE_RAISED)
    return verdict is Verdict.MISSED and is_near


def judge_alarms(
    changes: Changes, islands: list[Island], is_truth_known: bool, relay: RelayResult | None
) -> tuple[NodeMains, list[bool]]:
    """Return the node's alarms against its islands, and whether it detected each of those.

    A trip on loss of signal counts as a detection: it stands in for an alarm that cannot be raised.
    """
    stages = relay.stages if relay else []
    backups = [stage.trip_s for stage in stages if stage.cause == LOSS_OF_SIGNAL and stage.trip_s]
    known = [(t, state) for t, state in changes if state is not MainsState.UNKNOWN]
    # A silence within one island is no second alarm.
    edges = [next(run) for _, run in itertools.groupby(known, lambda change: change[1])]
    ends = [*(t for t, _ in edges[1:]), math.inf]
    alarms = {t: end for (t, s), end in zip(edges, ends, strict=False) if s is MainsState.ISLANDED}
    right: set[float] = set()
    delays: list[float | None] = []
    starts = [*(island.start_s for island in islands), math.inf]
    for island, following in zip(islands, starts[1:], strict=True):
        last = min((island.end_s or math.inf) + AFTER_REJOINING_S, following)
        raised = [t for t in alarms if island.start_s <= t < last]
        still_stands = any(alarms[t] > island.start_s for t in right)
        first = min((t for t in (*raised, *backups) if island.start_s <= t < last), default=None)
        delays.append(0.0 if still_stands else None if first is None else first - island.start_s)
        right.update(raised)
    mains = NodeMains(
        state=changes[-1][1] if changes else MainsState.UNKNOWN,
        alarms_s=list(alarms),
        separated_s=islands[0].start_s if islands else None,
        detection_s=next((delay for delay in delays if delay is not None), None),
        false_alarms=len(alarms) - len(right) if is_truth_known or islands else None,
    )
    return mains, [delay is not None for delay in delays]


def is_detected_by_relay(relay: RelayResult | None, island: Island) -> bool | None:
    """Say whether a node that has no alarm, but only its relay, detected an island.

    A relay trips once. If it did so before the island, there is nothing to judge.
    """
    if not relay or (relay.trip_s and relay.trip_s < island.start_s):
        return None
    return (relay.trip_s or math.inf) < (island.end_s or math.inf) + AFTER_REJOINING_S
