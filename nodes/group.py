"""Step a group of nodes: it takes messages, and gives messages and log rows."""

from collections import Counter, deque
from collections.abc import Iterable
from itertools import chain
from typing import Any, Protocol

import numpy as np

from nodes.arrays import Arrays, build
from nodes.estimators.load import load_estimator
from nodes.events import WARNINGS, Event
from nodes.lowering.bundle import bind
from nodes.output.changes import Changes, Note
from nodes.output.scores import Scorer, scored_span
from nodes.output.stats import GroupStats
from nodes.output.tracking import Tracker
from nodes.plan import NEVER, NodePlan, NodeRole, Scenario
from nodes.protection.relay import Relays
from nodes.protocol.round import WAITING, advance
from nodes.records import DROP_REASONS, MALFORMED, ROW, TRAFFIC
from nodes.rules.load import load_rule
from nodes.sources.sampler import CleanChunks, Sampler
from nodes.user_code import Classes

Outgoing = list[tuple[int, memoryview]]

_WARNINGS = frozenset(WARNINGS)
_COUNTERS = {  # fields of NODE, in which compiled code counts these events
    "divergences": Event.FILTER_RESTARTED,
    "rule_restarts": Event.RULE_RESTARTED,
    "invalid_offers": Event.OFFER_NOT_FINITE,
}


class Sink(Protocol):
    """Finished samples and events go to a sink."""

    def samples(self, first: int, voltages: Any, f_true: Any, rows: Any) -> None: ...
    def events(self, events: list[Note]) -> None: ...


class Group:
    def __init__(
        self,
        scenario: Scenario,
        plans: list[NodePlan],
        sink: Sink | None,
        group_of: dict[int, int] | None = None,
        classes: Classes | None = None,
        clean: CleanChunks | None = None,
    ) -> None:
        """Build a group. `group_of` gives the group of each peer that is not in this one."""
        group_of = group_of or {}
        self.neighbours = sorted(set(group_of.values()))
        route = {group: n for n, group in enumerate(self.neighbours)}
        estimator = load_estimator(scenario, plans, classes or {})
        rule = load_rule(scenario, plans, classes or {})
        self._user_code = [part.callbacks for part in (estimator, rule) if part.callbacks]
        self.arrays: Arrays = build(
            scenario, plans, estimator, rule, {peer: route[g] for peer, g in group_of.items()}
        )
        for callbacks in self._user_code:
            callbacks.bind(self.arrays)
        self._extra_width = rule.extra_width
        self._message_size = self.arrays.inbox[0].nbytes
        self._inbox = self.arrays.inbox.ravel().view(np.uint8).data
        self._outbox = self.arrays.outbox.ravel().view(np.uint8).data
        self._advance = bind(advance, self.arrays, 2)
        self._sampler = Sampler(scenario, plans, self.arrays.voltages, clean)
        self._scorer = Scorer(scenario, len(plans))
        self._relays = Relays(scenario, plans, self.arrays.rows, self._sampler)
        self._tracker = Tracker(scenario, plans)
        self._sink = sink
        self._flushed = self._horizon = 0
        self._lost: set[int] = set()
        self._notes: list[Note] = []
        self._warnings: Counter[tuple[int, str]] = Counter()
        self._changes = Changes(self.arrays, plans)
        self._dropped = self.arrays.dropped.copy()
        self.replan(scenario, plans)

    @property
    def k(self) -> int:
        """Count the samples that are finished."""
        return int(self.arrays.group["k"][0])

    @property
    def first_untouched(self) -> int:
        """Return the first sample that a new plan may still change."""
        return self.k + bool(self.arrays.group["stage"][0])

    def replan(self, scenario: Scenario, plans: list[NodePlan]) -> None:
        """Follow new plans, which must agree with the old ones before `first_untouched`."""
        self.flush()
        self.samples = scenario["samples"]
        self._scenario, self._plans = scenario, plans
        self._sampler.replan(scenario, plans)
        untouched = self.first_untouched
        self._roles = _schedule(untouched, (_roles(plan, untouched) for plan in plans))
        self._events = _schedule(self._flushed, (plan["events"] for plan in plans))
        self._horizon = untouched
        opened = np.array([k for plan in plans for k in _first_uses(plan)], np.int64)
        if scenario["mains_silence"]:
            opened[:] = 0
        links = self.arrays.links
        moved = (opened != links["opened"]) & ~np.isin(links["route"], list(self._lost))
        every = links["every"][moved]
        links["expected"][moved] = np.minimum(-(-opened[moved] // every) * every, NEVER)
        links["opened"] = opened

    def advance(self, limit: int, messages: bytes = b"") -> tuple[bool, Outgoing]:
        """Take messages and step towards sample `limit`; it may stop short without waiting.

        Returns whether it waits for more, and what to send to which group before the next call.
        """
        size = len(messages)
        if size % self._message_size or size > len(self._inbox):
            self.arrays.dropped[MALFORMED] += 1
            size = 0
        elif size:
            self._inbox[:size] = messages
        horizon, row = self._horizon, self._message_size
        k, sends = self._advance(size // row, limit if limit < horizon else horizon)
        for callbacks in self._user_code:
            callbacks.check()
        if k == horizon and k < self.samples:
            self._cross_horizon()
        outgoing = []
        if sends:
            for group, (first, _, due, _) in zip(self.neighbours, self.arrays.routes.tolist()):  # noqa: B905
                if due > first:
                    outgoing.append((group, self._outbox[first * row : due * row]))
        return k == WAITING, outgoing

    def lose(self, group: int) -> None:
        """Stop waiting for a group whose process is gone."""
        if group not in self.neighbours:
            return
        route, links = self.neighbours.index(group), self.arrays.links
        self._lost.add(route)
        links["expected"][links["route"] == route] = NEVER
        ends = ((i, link) for i, plan in enumerate(self._plans) for link in plan["links"])
        for (i, link), gone in zip(ends, links["route"] == route, strict=True):
            if gone:
                self.note(i, Event.PEER_LOST, peer=link["peer_id"], reason="its process is gone")

    def note(self, i: int, event: Event, **fields: Any) -> None:
        self._notes.append((i, event.at(self.k, **fields)))

    def flush(self) -> None:
        """Score the samples finished since the last flush, and hand them to the sink."""
        arrays, sampler, k = self.arrays, self._sampler, self.k
        begin, end = self._flushed - sampler.first, k - sampler.first
        planned = []
        if end > begin:
            span = scored_span(self._scenario, sampler.first, begin, end)
            self._scorer.add(arrays.rows, sampler.f_true, span)
            if self._sink:
                voltages, f_true = sampler.voltages[:, begin:end], sampler.f_true[:, begin:end]
                self._sink.samples(self._flushed, voltages, f_true, self._rows(begin, end).T)
            while self._events and self._events[0][1]["k"] < k:
                planned.append(self._events.popleft())
            self._notes += self._changes.find(self._flushed, begin, end)
            self._notes += self._tracker.add(
                arrays.rows, arrays.voltages, sampler.first, begin, end
            )
            self._notes += self._relays.add(span)
            self._note_counters()
            self._flushed = k
        self._note_drops()
        notes, self._notes = planned + self._notes, []
        for i, entry in notes:
            if entry["event"] in _WARNINGS:
                self._warnings[i, entry["event"]] += entry.get("times", 1)
        if notes and self._sink:
            self._sink.events(sorted(notes, key=lambda note: note[1]["k"]))

    def stop(self, reason: str) -> None:
        self.flush()
        for i in range(len(self._plans)):
            self.note(i, Event.STOP, reason=reason)
        self.flush()

    def stats(self) -> GroupStats:
        """Return what the summary is made from, as of the last flush."""
        links = self.arrays.links
        return GroupStats(
            samples=self._flushed,
            scores=self._scorer.scores.tobytes(),
            timers=self._relays.timers.tobytes(),
            filter_lost=self._tracker.tracks["lost_samples"].tobytes(),
            traffic=np.column_stack([links[name] for name in TRAFFIC]).tobytes(),
            distrusted=self._changes.distrusted_for.tobytes(),
            mains=self._changes.mains,
            warnings=[(i, name, times) for (i, name), times in self._warnings.items()],
            dropped=self.arrays.dropped.tolist(),
            width=int(self.arrays.group["width"][0]) - self._extra_width,
            payload=int(self.arrays.group["estimate_width"][0]) - 1 - self._extra_width,
        )

    def _rows(self, begin: int, end: int) -> np.ndarray:
        """Take finished rows, with the columns of the user's classes."""
        rows = self.arrays.rows[begin:end]
        if not (names := [name for own in self._user_code for name in own.columns]):
            return rows
        cells = [rows.view(float).reshape(*rows.shape, ROW.itemsize // 8)]
        for own in self._user_code:
            cells.append(own.logged[begin:end].copy())
            own.logged[begin:end] = np.nan  # which stays, where a node is out
        layout = [*ROW.descr, *((name, "f8") for name in names)]
        return np.concatenate(cells, axis=-1).view(layout)[..., 0]

    def _cross_horizon(self) -> None:
        """Do what compiled code cannot, between two samples: refill, and change roles."""
        k, sampler, chunk = self.k, self._sampler, len(self.arrays.rows)
        if k == sampler.first + chunk:
            self.flush()
            sampler.next_chunk()
            self.arrays.group["first"] = sampler.first
        elif k == sampler.ready:
            sampler.fill()
        due = []
        while self._roles and self._roles[0][1]["k"] == k:
            due.append(self._roles.popleft())
        if due:
            self._take_roles(dict(due))
        change = self._roles[0][1]["k"] if self._roles else NEVER
        self._horizon = min(sampler.ready, change, self.samples)

    def _take_roles(self, roles: dict[int, NodeRole]) -> None:
        arrays, nodes, links, own = self.arrays, self.arrays.nodes, self.arrays.links, list(roles)
        for field in ("up", "bridge", "weight", "feeds_back"):
            nodes[field][own] = [role[field] for role in roles.values()]
        nodes["misreport"]["active"][own] = ["misreport" in role for role in roles.values()]
        ends = list(map(range, nodes["first_link"][own].tolist(), nodes["end_link"][own].tolist()))
        rows = list(chain.from_iterable(ends))
        links["weight"][rows] = [weight for role in roles.values() for weight in role["weights"]]
        links["up"][rows] = [up for role in roles.values() for up in role["links_up"]]
        for (i, role), its_links in zip(roles.items(), ends, strict=True):
            for key, value in role.get("misreport", {}).items():
                nodes["misreport"][key][i] = value
            if not role["up"]:
                links["heard_valid"][its_links] = 0
                arrays.rule_states[i], arrays.link_states[its_links] = arrays.initial_rule_state, 0
        listens = np.repeat(nodes["up"], nodes["end_link"] - nodes["first_link"]) * links["up"]
        links["is_direct"] = listens * arrays.group["cooperates"] * (links["slots"] == 1)

    def _note_counters(self) -> None:
        for field, event in _COUNTERS.items():
            counts = self.arrays.nodes[field]
            for i in np.flatnonzero(counts).tolist():
                self.note(i, event, times=int(counts[i]))
            counts[:] = 0

    def _note_drops(self) -> None:
        new = (self.arrays.dropped - self._dropped).tolist()
        self._dropped = self.arrays.dropped.copy()
        for reason, count in zip(DROP_REASONS, new, strict=True):
            if count:
                self.note(0, Event.MESSAGES_DROPPED, reason=reason, count=count)


def _schedule(start: int, lists: Iterable[list[Any]]) -> deque[tuple[int, Any]]:
    """Return every node's items from sample `start` on, in time order, each with its node."""
    items = [(i, item) for i, own in enumerate(lists) for item in own if item["k"] >= start]
    return deque(sorted(items, key=lambda pair: pair[1]["k"]))


def _roles(plan: NodePlan, start: int) -> list[NodeRole]:
    """Yield the roles from sample `start` on, beginning with the one that holds at `start`."""
    if not start:
        return plan["roles"]
    *_, current = (role for role in plan["roles"] if role["k"] <= start)
    return [{**current, "k": start}, *(s for s in plan["roles"] if s["k"] > start)]


def _first_uses(plan: NodePlan) -> list[int]:
    first = [NEVER] * len(plan["links"])
    for role in reversed(plan["roles"]):
        for n, weight in enumerate(role["weights"]):
            if weight:
                first[n] = role["k"]
    return first
