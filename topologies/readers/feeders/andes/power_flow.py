"""Solve a PSS/E case's power flow as PSS/E does, and compare it with the solution in the file."""

import itertools
import math
from typing import Any

import numpy as np

from topologies.readers.feeders.andes.raw_file import ISOLATED_BUS, LOAD_BUS, RawFile
from topologies.readers.feeders.andes.raw_network import Network
from topologies.readers.feeders.feeder import Feeder

AGREES_PU, AGREES_DEGREES = 0.005, 0.5
_MOST_ROUNDS = 50
_COLLAPSED_PU = 0.1
_TOLERANCE = 1e-5  # per unit, of power and of voltage

Voltages = dict[int, tuple[float, float]]  # by bus: the magnitude per unit, the angle in degrees


def solve(system: Any, network: Network, feeder: Feeder) -> bool:
    """Solve with the generators' reactive limits, or with a warning without. Say if that worked.

    We start from the stored voltages, and if those lead nowhere, from a flat start.
    """
    bus, generators = system.Bus, _Generators(system.PV)
    stored = bus.v0.v.copy(), bus.a0.v.copy()
    flat = np.ones(bus.n), np.full(bus.n, system.Slack.a0.v[0])
    for has_limits, start in itertools.product((True, False), (stored, flat)):
        generators.has_limits = has_limits
        if not _solve_until_settled(system, network, generators, *start):
            continue
        feeder.note("Generators at a reactive limit, at buses", generators.buses_at_limits())
        if not has_limits:
            feeder.warnings.append(
                "No power flow was found within the generators' reactive limits (QT and QB), so it "
                "was solved without them. Check those limits and the loads."
            )
        return True
    return False


def _solve_until_settled(
    system: Any,
    network: Network,
    generators: "_Generators",
    magnitudes: np.ndarray,
    angles: np.ndarray,
) -> bool:
    """Solve again and again, until the loads fit their voltages and no generator passes a limit."""
    bus = system.Bus
    generators.begin(magnitudes[bus.idx2uid(system.PV.bus.v)])
    for _ in range(_MOST_ROUNDS):
        bus.v0.v[:], bus.a0.v[:] = magnitudes, angles
        if not system.PFlow.run() or _has_collapsed(system, network):
            return False
        magnitudes, angles = bus.v.v.copy(), bus.a.v.copy()
        loads_changed = _fit_loads_to_voltages(system, network)
        generators_changed = generators.follow_solution()
        if not (loads_changed or generators_changed):
            return True
    return False


def _has_collapsed(system: Any, network: Network) -> bool:
    """Say whether the solver has settled at voltages too low to be the case's solution.

    Below its `vmin` a load draws less than its power, which only a stored voltage may justify. And
    zero volts balance the power at any bus.
    """
    loads = system.PQ
    for number, is_on, lowest in zip(loads.bus.v, loads.ue.v, loads.vmin.v, strict=True):
        if is_on and system.Bus.get("v", number) < lowest <= (network.buses[number]["VM"] or 1):
            return True
    return bool(np.any(system.Bus.v.v[system.Bus.u.v != 0] < _COLLAPSED_PU))


class _Generators:
    """Switch each of ANDES's PV generators between holding its voltage and a reactive limit.

    ANDES can do that too, but there a generator that has reached a limit never leaves it.
    """

    def __init__(self, model: Any) -> None:
        self.has_limits = True
        self._model = model
        self._set_points = np.array(model.v0.v)
        self._lowest, self._highest = np.array(model.qmin.v), np.array(model.qmax.v)
        self._held = np.zeros(model.n)  # +1 at the upper limit, -1 at the lower, else 0

    def begin(self, voltages: np.ndarray) -> None:
        """Hold those that the file has at a limit, if these starting voltages bear that out."""
        stored = np.array(self._model.q0.v)
        at_limits = np.select([stored >= self._highest, stored <= self._lowest], [1, -1])
        is_borne_out = at_limits * (self._set_points - voltages) > _TOLERANCE
        is_fixed = self._lowest == self._highest
        self._hold(at_limits * (is_borne_out | is_fixed), voltages)

    def follow_solution(self) -> bool:
        """Hold those that pass a limit, and free those that can regulate. Say if any changed."""
        before = self._held
        q, voltages = np.array(self._model.q.v), np.array(self._model.v.v)
        is_over, is_under = q > self._highest + _TOLERANCE, q < self._lowest - _TOLERANCE
        held = np.where(before, before, np.select([is_over, is_under], [1, -1]))
        # At its upper limit, a generator whose voltage is too high can give less, and vice versa.
        can_regulate = before * (voltages - self._set_points) > _TOLERANCE
        held[can_regulate & (self._lowest < self._highest)] = 0
        self._hold(held, voltages)
        return not np.array_equal(self._held, before)

    def buses_at_limits(self) -> list[str]:
        is_limited = (self._held != 0) & (self._lowest < self._highest)
        return [*dict.fromkeys(map(str, itertools.compress(self._model.bus.v, is_limited)))]

    def _hold(self, held: np.ndarray, voltages: np.ndarray) -> None:
        model = self._model
        if not model.n:
            return
        self._held = held = held * model.ue.v * self.has_limits
        # These flags choose each generator's equation: V = VS, Q = QT, or Q = QB.
        model.qlim.zi[:], model.qlim.zu[:], model.qlim.zl[:] = held == 0, held > 0, held < 0
        model.v0.v[:] = np.where(held, voltages, self._set_points)  # the solver starts from it


def _fit_loads_to_voltages(system: Any, network: Network) -> bool:
    """Give each load the power that it draws at its solved voltage. Say whether any changed."""
    loads = system.PQ
    if not loads.n:
        return False
    drawn = np.array([load.at(v) for load, v in zip(network.loads, loads.v.v, strict=True)])
    if np.all(abs(drawn - (loads.p0.v + 1j * loads.q0.v)) * loads.ue.v < _TOLERANCE):
        return False
    loads.p0.v[:], loads.q0.v[:] = drawn.real, drawn.imag
    return True


def solved_voltages(system: Any) -> Voltages:
    bus = system.Bus
    return dict(zip(bus.idx.v, zip(bus.v.v, np.degrees(bus.a.v), strict=True), strict=True))


def differences(raw: RawFile, solved: Voltages) -> Voltages:
    """Return how far each bus in service is from its stored voltage, in magnitude and in angle."""
    return {
        bus["I"]: (
            abs(solved[bus["I"]][0] - bus["VM"]),
            abs(math.remainder(solved[bus["I"]][1] - bus["VA"], 360)),
        )
        for bus in raw.sections["bus"]
        if bus["IDE"] != ISOLATED_BUS
    }


def disagreement(raw: RawFile, solved: Voltages) -> str | None:
    """Return a warning that names the worst bus, unless the power flow is the file's own."""
    apart = differences(raw, solved)
    beyond = [n for n, (pu, degrees) in apart.items() if pu > AGREES_PU or degrees > AGREES_DEGREES]
    if not beyond:
        return None
    worst = max(beyond, key=lambda n: apart[n][0])
    if apart[worst][0] <= AGREES_PU:
        worst = max(beyond, key=lambda n: apart[n][1])
    buses = {bus["I"]: bus for bus in raw.sections["bus"] if bus["I"] in apart}
    stored, (magnitude, angle) = buses[worst], solved[worst]
    is_flat = len({bus["VA"] for bus in buses.values()}) == 1 and all(
        bus["VM"] in (0, 1) for bus in buses.values() if bus["IDE"] == LOAD_BUS
    )
    cause = (
        "The file seems to store a flat start and no solution, so nothing confirms the import."
        if is_flat
        else "Either the case was saved unsolved, or the import lacks something that it has."
    )
    return (
        f"The power flow differs from the voltages stored in the file, at {len(beyond)} of "
        f"{len(apart)} buses. The worst is bus {worst}: {magnitude:.4f} pu at {angle:.2f} degrees, "
        f"where the file has {stored['VM']:.4f} pu at {stored['VA']:.2f} degrees. {cause} Solve "
        "and save the case in the program that made it, and import it again."
    )
