"""Simulate an ANDES system through its events, and watch for what ANDES does not report."""

from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

from topologies.errors import InputError, listing
from topologies.readers.feeders.andes.events import GENERATORS, branches, devices
from topologies.readers.feeders.feeder import Feeder, PhasorTable

STEP_S = 0.005  # ANDES's own 1/30 s errs by tens of millihertz near a switching
_COLLAPSED = 1e-3  # per unit
_ADVICE = "Try a milder event, such as a shorter fault or one with more reactance"

Progress = Callable[[str, float | None], None]


def simulate(
    system: Any, duration: float, feeder: Feeder, place: str, progress: Progress
) -> PhasorTable:
    if system.Fortescue.n:
        raise InputError(f"{place}: it has single-phase buses (Fortescue), which can't be nodes.")
    system.add("Output", {"model": "Bus"})  # so that no other variable is kept
    if not system.setup():
        raise InputError(f"{place}: a device names a bus or another device that is not there.")
    if not system.PFlow.run():
        raise InputError(f"{place}: the power flow does not converge, even before any event.")
    solver = system.TDS
    solver.config.tf = duration
    solver.init()
    if solver.test_ok is False:
        feeder.notes.append(
            "The dynamic models do not start in a steady state, so the voltages move before any "
            "event. Look for a limit of an exciter or governor that the power flow passes."
        )
    monitor = _Monitor(system, duration, progress)
    solver.callpert = monitor.before_step
    system.dae.store()  # the row at 0 s
    if not solver.run(no_summary=True):
        reached = max(float(system.dae.t), 0)
        cause = f" The generators lost synchronism at {monitor.slip:.2f} s." if monitor.slip else ""
        raise InputError(
            f"{place}: the simulation did not converge at {reached:.3f} s.{cause} {_ADVICE}, or "
            "a --duration that ends before then."
        )
    if monitor.slip:
        feeder.notes.append(f"The generators lost synchronism at {monitor.slip:.2f} s.")
    return _table(system, monitor, feeder, place)


def _table(system: Any, monitor: "_Monitor", feeder: Feeder, place: str) -> PhasorTable:
    series = system.dae.ts
    times = np.array(series.t)
    voltages = series.get_data(system.Bus.v) * np.exp(1j * series.get_data(system.Bus.a))
    column = {str(index): n for n, index in enumerate(system.Bus.idx.v)}
    voltages = voltages[:, [column[bus] for bus in feeder.buses]]
    dead = np.zeros(voltages.shape, bool)
    for since, buses in monitor.dead:
        dead[times > since] = [bus in buses for bus in feeder.buses]
    # Zero volts balance the power at any bus, so the solver may settle there after a fault.
    collapsed = ~dead & ~(abs(voltages) > _COLLAPSED)
    for model, row in devices(system, "TimedEvent"):
        if model is system.Fault:
            start, end = model.tf.v[row], model.tc.v[row]
            collapsed[(times > start) & (times <= (end if end > start else np.inf))] = False
    if (stuck := collapsed[1:] & collapsed[:-1]).any():
        row = int(stuck.any(axis=1).argmax())
        names = listing(np.array(feeder.buses)[stuck[row]])
        raise InputError(
            f"{place}: the simulation did not converge at {times[row]:.3f} s: it found no voltage "
            f"at buses that have a supply ({names}). {_ADVICE}."
        )
    spans = {bus: times[rows] for bus, rows in zip(feeder.buses, dead.T, strict=True) if rows.any()}
    feeder.note(
        "Buses left dead, with no branch to a generator",
        (f"{bus} ({span[0]:.3f} to {span[-1]:.3f} s)" for bus, span in spans.items()),
    )
    voltages[dead] = 0
    return PhasorTable(times, dict(zip(feeder.buses, voltages.T, strict=True)))


class _Monitor:
    """This follows the islands from step to step.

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
