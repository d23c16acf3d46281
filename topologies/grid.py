"""Plan and check a closed loop: its kind of grid, its tick, and what each node can switch."""

from collections.abc import Iterator
from typing import NamedTuple

from nodes.plan import FREQUENCY_RANGE, GridPlan, PlantPlan
from topologies import presets, relays
from topologies.errors import KeyPath, Problem, listing
from topologies.parts import parts_of, response_part
from topologies.resolved import Resolved
from topologies.schema import CASE_EVENTS, LEAST_CASE_S, Grid, Node, Settings
from topologies.timing import sample_at

SHORTEST_DELAY_S = 0.01  # below this, the nodes would do little but wait for the grid
LONGEST_TICK_S = 0.1  # an injected event waits for up to this long
CASE_REACH_S = 0.02  # a bus's frequency is interpolated from ANDES's steps up to this far ahead
_OF_THE_BUILT_IN = "base_mw", "inertia", "damping", "governor"
PLANT_KEYS = "load_mw", "generation_mw", "response"


class Lookahead(NamedTuple):
    """The delay between a node's decision and its effect on the grid."""

    path: KeyPath
    seconds: float


def kind(settings: Settings) -> str:
    """Name the row of `broker.grid.GRIDS` that solves this topology's grid."""
    return "andes" if has_case(settings) else "swing"


def has_case(settings: Settings) -> bool:
    return bool(settings.grid and settings.grid.case)


def reach(settings: Settings) -> int:
    """Count the samples past a tick's end whose actions the grid needs, to solve that tick."""
    return sample_at(CASE_REACH_S, settings.sample_rate) if has_case(settings) else 0


def bus_of(topology: Resolved, name: str) -> int:
    """Say which of the grid's buses a node measures, and acts on.

    The built-in grid has one bus. With a case each node has its own, in the order of the nodes.
    """
    return list(topology.graph).index(name) if has_case(topology.settings) else 0


def delay(seconds: float, sample_rate: float) -> int:
    return max(1, sample_at(seconds, sample_rate))


def tick(settings: Settings) -> int:
    """Count the samples from one meeting of the nodes and the grid to the next."""
    rate = settings.sample_rate
    delays = (delay(seconds, rate) - reach(settings) for _, seconds in _lookaheads(settings))
    return min([delay(LONGEST_TICK_S, rate), *delays])


def grid_plan(settings: Settings) -> GridPlan:
    assert settings.grid
    classes = {part.name: part.plan(settings) for part in parts_of(settings) if part.node}
    return {"tick": tick(settings), "acts_on": settings.grid.acts_on, "classes": classes}


def plant_plan(settings: Settings, name: str, node: Node) -> PlantPlan | None:
    """Plan what a node can switch or control, if it has any such thing."""
    if not (settings.grid and any(getattr(node, key) for key in PLANT_KEYS)):
        return None
    rate = settings.sample_rate
    plan: PlantPlan = {
        "load_mw": node.load_mw or 0.0,
        "generation_mw": node.generation_mw or 0.0,
        "breaker": delay(relays.resolved(settings, node.relay)["breaker_time"], rate),
    }
    if response := node.response:
        plan["response"] = {
            "delay": delay(response.delay, rate),
            "part": response_part(name).name if response.kind else "",
            "limit_mw": response.limit_mw or 0.0,
            "deadband": response.deadband,
            "full_at": response.full_at,
        }
    return plan


def errors(settings: Settings) -> Iterator[Problem]:
    yield from _shedding(settings)
    if not settings.grid:
        return
    yield from _keys_of_a_case(settings.grid) if has_case(settings) else _built_in(settings.grid)
    if settings.frequency:
        message = 'cannot stand beside grid, which sets the frequency. Use "grid: {events: …}".'
        yield Problem(("frequency",), message)
    highest = (1 + FREQUENCY_RANGE) * settings.nominal_frequency
    if 2 * settings.nominal_frequency < settings.sample_rate <= 2 * highest:
        message = f"may reach {highest:g} Hz. Raise sample_rate above {2 * highest:g}."
        yield Problem(("grid",), message)
    for name, node in settings.nodes.items():
        for key in filter(dict(node).get, ("recording", "phasors")):
            message = (
                "cannot follow the grid, since a file has its own frequency. Remove one of the two."
            )
            yield Problem(("nodes", name, key), message)
        for n, lie in enumerate(node.misreports):
            if lie.target == "measurement" and lie.stuck:
                message = 'cannot hold a grid\'s frequency stuck. Use "target: message".'
                yield Problem(("nodes", name, "misreports", n, "target"), message)
    least_s = SHORTEST_DELAY_S + reach(settings) / settings.sample_rate
    for path, seconds in dict.fromkeys(_lookaheads(settings)):
        if seconds < least_s - 1e-12:
            message = (
                f"must be at least {least_s:g} s, not {seconds:g}: the grid is solved that far "
                "ahead of the nodes."
            )
            yield Problem(path, message)


def warnings(settings: Settings) -> Iterator[Problem]:
    if not settings.grid:
        for name, node in settings.nodes.items():
            if given := [key for key in PLANT_KEYS if getattr(node, key)]:
                yield Problem(("nodes", name, given[0]), 'has no effect without "grid".')
                return
        return
    for n, event in enumerate(settings.grid.events):
        if settings.duration and event.at >= settings.duration:
            message = f"happens after the run's {settings.duration:g} s."
            yield Problem(("grid", "events", n), message)
    if not settings.relay.model_fields_set and (
        names := [name for name, n in settings.nodes.items() if n.generation_mw and not n.relay]
    ):
        preset = relays.real_preset(settings.nominal_frequency) or presets.NONE
        message = (
            f"the default relay trips it 0.5 Hz from nominal, at {listing(names)}. "
            f'Choose a relay, such as "relay: {preset}".'
        )
        yield Problem(("nodes", names[0], "generation_mw"), message)


def _built_in(keys: Grid) -> Iterator[Problem]:
    """Check that the built-in grid has its own keys, and none of a case's."""
    for key in ("base_mw", "inertia"):
        if getattr(keys, key) is None:
            yield Problem(("grid", key), 'is missing. Give it, or else name a "case" to simulate.')
    if keys.dyr:
        yield Problem(("grid", "dyr"), 'needs a "case": the network to which its machines belong.')
    for n, event in enumerate(keys.events):
        for key in filter(dict(event).get, CASE_EVENTS):
            message = 'needs a "case", since the built-in grid has no buses or lines. Use lose_mw.'
            yield Problem(("grid", "events", n, key), message)


def _keys_of_a_case(keys: Grid) -> Iterator[Problem]:
    """Check that a grid with a case has none of the built-in grid's keys."""
    for key in _OF_THE_BUILT_IN:
        if key in keys.model_fields_set and getattr(keys, key) is not None:
            message = "is a key of the built-in grid. A case has its own machines, so remove it."
            yield Problem(("grid", key), message)
    for n, event in enumerate(keys.events):
        if event.lose_mw is not None:
            message = (
                'is an event of the built-in grid. For a case, use "trip_generator: {bus: …}".'
            )
            yield Problem(("grid", "events", n, "lose_mw"), message)
        elif event.at < LEAST_CASE_S:
            message = f"must be at least {LEAST_CASE_S:g} s, since a case starts in a steady state."
            yield Problem(("grid", "events", n, "at"), message)


def _lookaheads(settings: Settings) -> Iterator[Lookahead]:
    for name, node in settings.nodes.items():
        if node.load_mw or node.generation_mw:
            is_own = node.relay and {"preset", "breaker_time"} & node.relay.model_fields_set
            path = ("nodes", name, "relay") if is_own else ("relay",)
            seconds = relays.resolved(settings, node.relay)["breaker_time"]
            yield Lookahead((*path, "breaker_time"), seconds)
        if node.response:
            yield Lookahead(("nodes", name, "response", "delay"), node.response.delay)


def _shedding(settings: Settings) -> Iterator[Problem]:
    """Check that every relay which sheds has a load, and sheds no more than all of it."""
    owners: list[tuple[KeyPath, Node | None]] = [(("relay",), None)]
    owners += [(("nodes", name, "relay"), n) for name, n in settings.nodes.items() if n.relay]
    for path, node in owners:
        relay = node.relay if node and node.relay else settings.relay
        stages = relays.stages(settings, node.relay if node else None)
        if not (given := [s for s in stages if s.shed and s.key in relay.model_fields_set]):
            continue
        if (total := sum(stage.shed for stage in stages)) > 1 + 1e-9:
            message = f"its stages shed {total:g} of the load together. Shares add up to 1 at most."
            yield Problem((*path, given[0].key), message)
        if not any(owner.load_mw for owner in ([node] if node else settings.nodes.values())):
            who = "this node has" if node else "no node has"
            lacks = "no load_mw" if node else "a load_mw"
            message = f'sheds load, but {who} {lacks}. Give one, as in "load_mw: 20".'
            yield Problem((*path, given[0].key), message)
