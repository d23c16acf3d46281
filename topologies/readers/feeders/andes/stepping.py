"""Move an ANDES simulation on by one step at a time, with loads that change between the steps.

`TDS.run` chooses its own steps, and chooses others whenever it is stopped and resumed. A result
would then depend on the tick. So we call ANDES's integrator for each step ourselves. Everything in
the closed loop that knows ANDES's internals is in this file.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from topologies.errors import InputError, listing
from topologies.parsing.document import Document
from topologies.readers.feeders.andes import outline
from topologies.readers.feeders.andes.checks import buses_by_id, mismatches
from topologies.readers.feeders.andes.closed_loop import as_event, load_for_loop
from topologies.readers.feeders.andes.simulation import ADVICE, COLLAPSED, Monitor, devices
from topologies.readers.feeders.events import GeneratorTrip
from topologies.schema import Settings

_MOST_HALVINGS = 6  # of a step that does not converge
_KEYS_OF_FLAGS = {
    "--dyr": "grid.dyr",
    "--fault": "grid.events: fault",
    "--open-line": "grid.events: open_line",
    "--trip-generator": "grid.events: trip_generator",
}


class SimulationError(Exception):
    """The simulation cannot go on. The message gives the time and the cause."""


class State(NamedTuple):
    """The grid at the end of one step."""

    voltages: np.ndarray  # by node: complex, per unit
    centre_hz: float  # the frequency of the centre of inertia, from nominal
    lost_mw: float  # what the generators that have tripped gave at the start
    governor_mw: float  # how far the turbines of the others have risen since the start


class Stepper:
    """A topology's case in ANDES. Arrays go by node, in the order of `names`."""

    def __init__(self, settings: Settings, names: list[str]) -> None:
        grid = settings.grid
        assert grid and grid.case
        events = sorted(map(as_event, grid.events), key=lambda event: event.at)
        dyr = Path(grid.dyr) if grid.dyr else None
        try:
            system, feeder, *_ = load_for_loop(Path(grid.case), dyr, events, _unseen)
        except InputError as error:  # it names the import's flags, where a topology has keys
            flags = "|".join(_KEYS_OF_FLAGS)
            raise InputError(re.sub(flags, lambda f: _KEYS_OF_FLAGS[f[0]], str(error))) from None
        case = outline.of_system(system, feeder.nominal_frequency or 0)
        if problems := list(mismatches(settings, names, case)):
            raise InputError(
                "\n".join(Document(settings.name or "topology", {}).describe(problems))
            )

        ends = (getattr(event, "until", None) for event in events)
        self.event_times: set[float] = {event.at for event in events} | set(filter(None, ends))
        self.warnings = [f"grid.case: {warning}" for warning in feeder.warnings]
        self._system, self._nominal, self._t = system, settings.nominal_frequency, 0.0
        self._trips = [
            (event.at, _output_mw(system, case.find(event.bus), event.unit))
            for event in events
            if isinstance(event, GeneratorTrip)
        ]
        by_id = buses_by_id(case)
        buses = [by_id[name] for name in names]
        row_of = {str(index): row for row, index in enumerate(system.Bus.idx.v)}
        self._rows = [row_of[bus] for bus in buses]
        self._start()
        self._loads = _Loads(system, buses)

    def _start(self) -> None:
        system = self._system
        system.TDS.init()
        if system.TDS.test_ok is False:
            self.warnings.append(
                "grid.case: its dynamic models do not start in a steady state, so the frequency "
                "moves before any event. Look for a limit of an exciter or governor that the "
                "power flow passes."
            )
        self._machines = [model for model in system.SynGen.models.values() if model.n]
        self._first_torques = self._of_machines("tm")
        self._monitor = Monitor(system, 1, _unseen)
        self._had_no_voltage = False

    def step_to(
        self, t: float, shed_mw: np.ndarray, tripped_mw: np.ndarray, response_mw: np.ndarray
    ) -> None:
        """Take one step, which ends at time `t` with the loads changed by these powers."""
        self._loads.change(shed_mw, tripped_mw - response_mw)
        self._integrate(t, _MOST_HALVINGS)
        if self._monitor.slip:
            raise SimulationError(
                f"the grid's generators lost synchronism at {self._monitor.slip:.3f} s, so they "
                f"have no common frequency after that. {ADVICE}."
            )
        self._check_voltages()

    def switch(self) -> None:
        """Make the events that are due now, if any. The next step begins with a discontinuity."""
        system = self._system
        if self._t in self.event_times:
            system.switch_action(system.exist.pflow_tds)
            system.vars_to_models()
            system.conn.check_connectivity(info=False)
        system.TDS._last_switch_t = self._t  # for a while, ANDES then renews its Jacobian each step

    def state(self) -> State:
        system, is_on = self._system, self._of_machines("ue")
        inertias = self._of_machines("M") * is_on
        if not inertias.any():
            raise SimulationError(
                f"at {self._t:.3f} s the grid has no synchronous machine in service, and so no "
                "centre of inertia. Keep at least one that has a dynamic model."
            )
        speed = np.average(self._of_machines("omega") - 1, weights=inertias)
        risen = np.sum((self._of_machines("tm") - self._first_torques) * is_on)
        return State(
            voltages=(system.Bus.v.v * np.exp(1j * system.Bus.a.v))[self._rows],
            centre_hz=float(self._nominal * speed),
            lost_mw=sum(mw for at, mw in self._trips if at < self._t),
            governor_mw=float(risen * system.config.mva),
        )

    def _of_machines(self, name: str) -> np.ndarray:
        """Give one of ANDES's variables or parameters for each synchronous machine."""
        return np.concatenate([[], *(getattr(model, name).v for model in self._machines)])

    def _integrate(self, t: float, halvings: int) -> None:
        system, solver = self._system, self._system.TDS
        solver.h = t - self._t
        system.dae.t.fill(t)
        self._monitor.before_step(t, system)
        if solver.itm_step():
            system.b_update(system.exist.pflow_tds)
            self._t = t
        elif halvings:
            self._integrate((self._t + t) / 2, halvings - 1)
            self._integrate(t, halvings - 1)
        else:
            sizes = np.where(system.Bus.u.v, abs(system.Bus.v.v), np.inf)
            raise SimulationError(
                f"the grid's simulation did not converge at {self._t:.3f} s: ANDES found no "
                f"voltages that balance the power, even with a step of {1e6 * solver.h:.2g} µs. "
                f"The lowest voltage before that was {sizes.min():.2f} per unit, at bus "
                f"{system.Bus.idx.v[sizes.argmin()]}. {ADVICE}."
            )

    def _check_voltages(self) -> None:
        """Zero volts balance the power at any bus, so the solver may settle there after a fault."""
        bus = self._system.Bus
        has_none = (bus.u.v != 0) & ~(abs(bus.v.v) > COLLAPSED) & ~np.any(self._system.Fault.uf.v)
        if has_none.any() and self._had_no_voltage:
            names = listing(str(bus.idx.v[row]) for row in np.flatnonzero(has_none))
            raise SimulationError(
                f"the grid's simulation did not converge at {self._t:.3f} s: it found no voltage "
                f"at buses that have a supply ({names}). {ADVICE}."
            )
        self._had_no_voltage = bool(has_none.any())


class _Loads:
    """Change the loads at the nodes' buses. All powers are those at a bus's starting voltage.

    ANDES holds each load as a constant power, a constant current and a constant impedance, and a
    case may choose any mixture of the three. So we change all of them alike.
    """

    def __init__(self, system: Any, buses: list[str]) -> None:
        self._model = loads = system.PQ
        self._base_mva = system.config.mva
        node_of = {bus: node for node, bus in enumerate(buses)}
        at_nodes = (row for row, bus in enumerate(loads.bus.v) if str(bus) in node_of)
        self._rows = rows = np.array([row for row in at_nodes if loads.ue.v[row]], int)
        self._nodes = np.array([node_of[str(loads.bus.v[row])] for row in rows], int)
        self._active, self._reactive, self._voltages = (
            np.array(values.v)[rows] for values in (loads.Ppf, loads.Qpf, loads.v0)
        )
        of_bus = np.bincount(self._nodes, self._active)[self._nodes]
        self._whole = np.where(of_bus > 0, of_bus, np.inf)  # the load of each one's bus
        self._sharing = np.bincount(self._nodes)[self._nodes]  # how many loads its bus has

    def change(self, shed_mw: np.ndarray, added_mw: np.ndarray) -> None:
        """Scale each bus's P and Q by what has been shed, and then add to its P."""
        loads, rows, voltages = self._model, self._rows, self._voltages
        if not len(rows):
            return
        kept = 1 - shed_mw[self._nodes] / self._base_mva / self._whole
        active = self._active * kept + added_mw[self._nodes] / self._base_mva / self._sharing
        reactive = self._reactive * kept
        loads.Ppf.v[rows], loads.Qpf.v[rows] = active, reactive
        loads.Ipeq.v[rows], loads.Iqeq.v[rows] = active / voltages, reactive / voltages
        loads.Req.v[rows], loads.Xeq.v[rows] = active / voltages**2, reactive / voltages**2


def _output_mw(system: Any, bus: str | None, unit: str | None) -> float:
    """Give the power flow's output of a bus's generators, or of one of them, counted from 1."""
    units = devices(system, "StaticGen")
    outputs = [model.p.v[row] for model, row in units if str(model.bus.v[row]) == bus]
    return float(system.config.mva * (outputs[int(unit) - 1] if unit else sum(outputs)))


def _unseen(stage: str, fraction: float | None) -> None:
    """Show no progress of ANDES's own, since the run shows its progress."""
