"""Add our events to an ANDES system, simulate it, and watch for what ANDES does not report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from topologies.errors import InputError, listing, suggest
from topologies.readers.feeders.events import BusFault, Event, GeneratorTrip, LineOpening
from topologies.readers.feeders.feeder import Feeder, PhasorTable

STEP_S = 0.005  # ANDES's own 1/30 s errs by tens of millihertz near a switching
COLLAPSED = 1e-3  # per unit
ADVICE = "Try a milder event, such as a shorter fault or one with more reactance"

Progress = Callable[[str, float | None], None]

BOLTED = 0.001  # reactance per unit of 100 MVA; with less, the solver often fails as a fault clears
GENERATORS = ("SynGen", "RenGen", "DG")  # each takes the place of a generator of the power flow


def simulate(
    system: Any, duration: float, feeder: Feeder, place: str, progress: Progress
) -> PhasorTable:
    """Simulate a system whose power flow is solved."""
    solver = system.TDS
    solver.config.tf = duration
    solver.init()
    if solver.test_ok is False:
        feeder.notes.append(
            "The dynamic models do not start in a steady state, so the voltages move before any "
            "event. Look for a limit of an exciter or governor that the power flow passes."
        )
    monitor = Monitor(system, duration, progress)
    solver.callpert = monitor.before_step
    system.dae.store()  # the row at 0 s
    if not solver.run(no_summary=True):
        reached = max(float(system.dae.t), 0)
        cause = f" The generators lost synchronism at {monitor.slip:.2f} s." if monitor.slip else ""
        raise InputError(
            f"{place}: the simulation did not converge at {reached:.3f} s.{cause} {ADVICE}, or "
            "a --duration that ends before then."
        )
    if monitor.slip:
        feeder.notes.append(f"The generators lost synchronism at {monitor.slip:.2f} s.")
    return _table(system, monitor, feeder, place)


def _table(system: Any, monitor: "Monitor", feeder: Feeder, place: str) -> PhasorTable:
    series = system.dae.ts
    times = np.array(series.t)
    voltages = series.get_data(system.Bus.v) * np.exp(1j * series.get_data(system.Bus.a))
    column = {str(index): n for n, index in enumerate(system.Bus.idx.v)}
    voltages = voltages[:, [column[bus] for bus in feeder.buses]]
    dead = np.zeros(voltages.shape, bool)
    for since, buses in monitor.dead:
        dead[times > since] = [bus in buses for bus in feeder.buses]
    # Zero volts balance the power at any bus, so the solver may settle there after a fault.
    collapsed = ~dead & ~(abs(voltages) > COLLAPSED)
    for model, row in devices(system, "TimedEvent"):
        if model is system.Fault:
            start, end = model.tf.v[row], model.tc.v[row]
            collapsed[(times > start) & (times <= (end if end > start else np.inf))] = False
    if (stuck := collapsed[1:] & collapsed[:-1]).any():
        row = int(stuck.any(axis=1).argmax())
        names = listing(np.array(feeder.buses)[stuck[row]])
        raise InputError(
            f"{place}: the simulation did not converge at {times[row]:.3f} s: it found no voltage "
            f"at buses that have a supply ({names}). {ADVICE}."
        )
    spans = {bus: times[rows] for bus, rows in zip(feeder.buses, dead.T, strict=True) if rows.any()}
    feeder.note(
        "Buses left dead, with no branch to a generator",
        (f"{bus} ({span[0]:.3f} to {span[-1]:.3f} s)" for bus, span in spans.items()),
    )
    voltages[dead] = 0
    return PhasorTable(times, dict(zip(feeder.buses, voltages.T, strict=True)))


class Monitor:
    """Follow the network's islands from one step of the simulation to the next.

    ANDES leaves an isolated bus at its old voltage, and can't solve a larger island that has no
    generator. So we open the branches within such an island, and note its buses as dead.
    """

    def __init__(self, system: Any, duration: float, progress: Progress) -> None:
        self.dead: list[tuple[float, set[str]]] = []  # after when, and which buses
        self.slip: float | None = None  # when a rotor first fell half a turn behind another
        self._system, self._duration, self._progress = system, duration, progress
        self._opened: set[tuple[Any, int]] = set()
        self._switches, self._faults = -1, 0
        self._rotors: list[tuple[np.ndarray, np.ndarray]] = []  # by island: addresses, angles

    def before_step(self, t: Any, system: Any) -> None:
        self._progress("simulating", float(t) / self._duration)
        if (switches := int(np.searchsorted(system.switch_times, t))) != self._switches:
            self._switches = switches
            self._find_islands(system.switch_times[switches - 1] if switches else -np.inf)
            self._restart_voltages()
        for addresses, before in self._rotors:
            if not self.slip and np.ptp(system.dae.x[addresses] - before) > np.pi:
                self.slip = float(t)

    def _restart_voltages(self) -> None:
        """As a fault clears, solve from the healthy voltages, turned with the rotors."""
        system, bus = self._system, self._system.Bus
        faults = int(np.sum(system.Fault.uf.v))
        rotors = np.array([m.delta.v[row] for m, row in devices(system, "SynGen")] or [0])
        if faults and not self._faults:
            self._healthy = bus.v.v.copy(), bus.a.v - rotors.mean()
        elif faults < self._faults:
            system.dae.y[bus.v.a] = self._healthy[0]
            system.dae.y[bus.a.a] = self._healthy[1] + rotors.mean()
            system.vars_to_models()
        self._faults = faults

    def _find_islands(self, t: float) -> None:
        system = self._system
        grid = nx.Graph()
        grid.add_nodes_from(map(str, system.Bus.idx.v))
        closed = [b for b in branches(system) if b[0].ue.v[b[1]] or b[:2] in self._opened]
        grid.add_edges_from(ends for *_, ends in closed)
        supplied = {str(m.bus.v[row]) for m, row in devices(system, "StaticGen", *GENERATORS)}
        rotors = [(str(m.bus.v[row]), m.delta.a[row]) for m, row in devices(system, "SynGen")]
        dead: set[str] = set()
        self._rotors = []
        for island in nx.connected_components(grid):
            if len(island) == 1 or island.isdisjoint(supplied):
                dead |= island
            elif addresses := [address for bus, address in rotors if bus in island]:
                self._rotors.append((np.array(addresses), system.dae.x[addresses].copy()))
        self.dead.append((t, dead))
        opened = {(model, row) for model, row, ends in closed if ends[0] in dead}
        for model, row in opened ^ self._opened:
            system.set_status(model.class_name, model.idx.v[row], int((model, row) not in opened))
        if opened != self._opened:
            system.conn.check_connectivity(info=False)
        self._opened = opened


def branches(system: Any) -> Iterator[tuple[Any, int, tuple[str, str]]]:
    """Yield each line, transformer and jumper: its model, its row there, and its buses."""
    for model in (system.Line, system.Jumper):
        for row, (a, b) in enumerate(zip(model.bus1.v, model.bus2.v, strict=True)):
            yield model, row, (str(a), str(b))


def devices(system: Any, *groups: str) -> Iterator[tuple[Any, int]]:
    """Yield each device that is in service: its model, and its row there."""
    for group in groups:
        for model in system.groups[group].models.values():
            yield from ((model, row) for row, u in enumerate(model.u.v) if u)


def timed_events(system: Any) -> Iterator[tuple[Any, int, float]]:
    """Yield each timed event's model, row and time."""
    for model, row in devices(system, "TimedEvent"):
        if (at := (model.tf if model is system.Fault else model.t).v[row]) >= 0:
            yield model, row, float(at)


def add_events(system: Any, events: Sequence[Event], feeder: Feeder, place: str) -> None:
    """Add the given events, which take the place of the case's own."""
    if not any(devices(system, *GENERATORS)):
        advice = " ".join([*feeder.warnings, "Name the case's .dyr file with --dyr."])
        raise InputError(f"{place}: no generator has a dynamic model. {advice}")
    modelled = {model.gen.v[row] for model, row in devices(system, *GENERATORS)}
    fixed = (m.bus.v[r] for m, r in devices(system, "StaticGen") if m.idx.v[r] not in modelled)
    feeder.note("Generators with no dynamic model hold their voltage, at buses", map(str, fixed))
    case_events = list(timed_events(system))
    feeder.note(
        "The case's own events are left out" if events else "The case's own events",
        (f"{model.class_name} at {at:g} s" for model, _, at in case_events),
    )
    for model, row, _ in case_events if events else ():
        model.u.v[row] = 0
    taken: set[Any] = set()
    for event in events:
        if isinstance(event, BusFault):
            feeder.notes.append(_add_fault(system, event, feeder))
        elif isinstance(event, LineOpening):
            feeder.notes.append(_open_line(system, event, feeder, taken))
        else:
            feeder.notes.append(_trip_generator(system, event, feeder, taken))
    faults = [str(m.bus.v[row]) for m, row, _ in timed_events(system) if m is system.Fault]
    feeder.fault_bus = next(iter(faults), None)


def switch_shunts_with_lines(system: Any, shunts: Mapping[str, list[str]]) -> None:
    """Whenever a line is switched, switch the `shunts` at its ends too. Both go by their idx."""
    for model, row, at in list(timed_events(system)):
        if model is system.Toggle and model.model.v[row] in ("Line", "ACLine"):
            for shunt in shunts.get(model.dev.v[row], ()):
                system.add("Toggle", {"model": "Shunt", "dev": shunt, "t": at})


def _add_fault(system: Any, fault: BusFault, feeder: Feeder) -> str:
    bus = _bus(system, fault.bus, feeder, "--fault")
    ohms = feeder.kv[bus] ** 2 / system.config.mva
    if not ohms > 0 and (fault.resistance or fault.reactance):
        raise InputError(f"--fault: bus {bus} has no base voltage, so ohms mean nothing there.")
    r, x = (value and value / ohms for value in (fault.resistance, fault.reactance))
    bolted = BOLTED * system.config.mva / 100
    x = x if abs(complex(r, x)) >= bolted else bolted
    index = next(index for index in system.Bus.idx.v if str(index) == bus)
    system.add("Fault", {"bus": index, "tf": fault.at, "tc": fault.until, "rf": r, "xf": x})
    through = f"{r * ohms:.3g} + j{x * ohms:.3g} ohm" if ohms > 0 else f"j{x:.3g} per unit"
    return (
        f"From {fault.at:g} to {fault.until:g} s: a three-phase fault at bus {bus}, through "
        f"{through}."
    )


def _open_line(system: Any, opening: LineOpening, feeder: Feeder, taken: set[Any]) -> str:
    flag = "--open-line"
    a, b = (_bus(system, end, feeder, flag) for end in opening.ends)
    matching = [(m, row) for m, row, ends in branches(system) if {*ends} == {a, b} and m.u.v[row]]
    if not matching:
        others = dict.fromkeys(q if p == a else p for p, q in feeder.links if a in (p, q))
        raise InputError(
            f"{flag}: no branch in service joins {a} and {b}. Bus {a} is joined to: "
            f"{listing(others) or 'nothing'}."
        )
    chosen = _chosen(matching, opening.circuit, f"{flag}: circuit: buses {a} and {b} have")
    for model, row in chosen:
        _switch_off(system, model, row, opening.at, opening.until, taken, f"{flag}: {a}-{b}")
    which = f"circuit {opening.circuit} of " if opening.circuit else ""
    which = f"all {len(chosen)} circuits of " if len(chosen) > 1 else which
    closes = f", and closed at {opening.until:g} s" if opening.until else ""
    return f"At {opening.at:g} s: {which}{a}-{b} opened{closes}."


def _trip_generator(system: Any, trip: GeneratorTrip, feeder: Feeder, taken: set[Any]) -> str:
    flag = "--trip-generator"
    bus = _bus(system, trip.bus, feeder, flag)
    static = list(devices(system, "StaticGen"))
    matching = [(model, row) for model, row in static if str(model.bus.v[row]) == bus]
    if not matching:
        buses = listing(dict.fromkeys(str(model.bus.v[row]) for model, row in static), 20)
        raise InputError(f"{flag}: bus {bus} has no generator in service. These have: {buses}.")
    for unit, n in _chosen(matching, trip.unit, f"{flag}: unit: bus {bus} has"):
        dynamic = [(m, r) for m, r in devices(system, *GENERATORS) if m.gen.v[r] == unit.idx.v[n]]
        for model, row in dynamic or [(unit, n)]:
            _switch_off(system, model, row, trip.at, None, taken, f"{flag}: bus {bus}")
    which = f"unit {trip.unit}" if trip.unit else "all generation"
    return f"At {trip.at:g} s: {which} at bus {bus} tripped."


def _bus(system: Any, name: str, feeder: Feeder, flag: str) -> str:
    """Find a bus by its number, or by a name that no other bus has."""
    labels = zip(system.Bus.idx.v, system.Bus.name.v, strict=True)
    named = [str(index) for index, label in labels if str(label).strip().lower() == name.lower()]
    bus = named[0] if name not in feeder.buses and len(named) == 1 else name
    if bus not in feeder.buses:
        hint = suggest(name, feeder.buses, "Its buses")
        raise InputError(f"{flag}: the case has no bus {name} in service. {hint}")
    return bus


def _chosen(
    matching: list[tuple[Any, int]], number: str | None, place: str
) -> list[tuple[Any, int]]:
    """Choose all, or the one of this number, from 1 in the order of the case."""
    if number is None:
        return matching
    if number not in map(str, range(1, len(matching) + 1)):
        raise InputError(f'{place} {len(matching)} in service, counted from 1, and no "{number}".')
    return [matching[int(number) - 1]]


def _switch_off(
    system: Any, model: Any, row: int, at: float, until: float | None, taken: set[Any], place: str
) -> None:
    """Open a device. `taken` says until when each is off: to ANDES, a second opening closes."""
    device = (model.class_name, model.idx.v[row])
    if any(other == device and (end is None or end >= at) for other, end in taken):
        raise InputError(f"{place}: it is off already at {at:g} s. Remove one of the two events.")
    taken.add((device, until))
    for t in filter(None, (at, until)):
        system.add("Toggle", {"model": device[0], "dev": device[1], "t": t})
