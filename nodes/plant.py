"""Turn a group's trips and frequency estimates into actions on the grid; see `closed_loop.py`.

A stage with `shed` drops that share of its node's load. Any other stage's trip disconnects the
node's generation. A *response* feeds power in, or takes it out, as the frequency moves.
"""

from collections.abc import Iterator

import numpy as np

from nodes.closed_loop import Actions, Switching
from nodes.compiled import Floats
from nodes.context import Context, make
from nodes.events import Event
from nodes.output.interface import Note, Span
from nodes.plan import NodePlan, PartPlan, ResponsePlan, Scenario, start_up_samples
from nodes.protection.elements.interface import ALONE, NETWORK, TRUE
from nodes.protection.relay import Relays
from nodes.records import Arrays, GroupState
from nodes.sources.sampler import Sampler
from nodes.user_classes import UsersObject, megawatts
from nodes.user_code import Classes, UserCodeError, describe, find

ACTS_ON = {"network": NETWORK, "alone": ALONE, "truth": TRUE}  # the relay that works the breakers


def fast_response(hertz: Floats, limit_mw: Floats, deadband: Floats, full_at: Floats) -> Floats:
    """Give the power for a frequency that lies `hertz` from nominal. It opposes the deviation.

    It rises in a straight line, from nothing at the deadband to its limit at `full_at`.
    """
    share = np.clip((abs(hertz) - deadband) / (full_at - deadband), 0, 1)
    return -np.sign(hertz) * share * limit_mw


class Plant:
    """This observer collects the actions of a group's nodes, and logs each breaker's opening."""

    def __init__(
        self,
        scenario: Scenario,
        plans: list[NodePlan],
        arrays: Arrays,
        sampler: Sampler,
        relays: Relays,
        classes: Classes,
    ) -> None:
        self._scenario, self._plans, self._rows = scenario, plans, arrays.rows
        self._sampler, self._relays = sampler, relays
        self._acts_on = ACTS_ON[scenario["grid"]["acts_on"]]
        self._switchings: list[Switching] = []  # since the last tick
        self._to_log: list[Note] = []
        self._disconnected: set[int] = set()
        plants = {i: plan["plant"] for i, plan in enumerate(plans) if "plant" in plan}
        responses = {i: plant["response"] for i, plant in plants.items() if "response" in plant}
        self._responders = np.array(list(responses), np.int64)
        self._indices = [plans[i]["index"] for i in responses]
        self._curves = np.array([_curve(plan) for plan in responses.values()]).reshape(-1, 3)
        self._users = {
            row: _UsersResponse(scenario, plans[i], plan["part"], classes, arrays, i)
            for row, (i, plan) in enumerate(responses.items())
            if plan["part"]
        }

    def watch(self, span: Span) -> Iterator[Note]:
        for trip in sorted(self._relays.latest, key=lambda trip: trip.k):
            if trip.relay == self._acts_on and "plant" in self._plans[trip.node]:
                self._open_breaker(trip.node, trip.k, trip.stage.shed)
        if self._to_log:
            end = span.chunk_start + span.end
            yield from (note for note in self._to_log if note[1]["k"] < end)
            self._to_log = [note for note in self._to_log if note[1]["k"] >= end]

    def take_actions(self, has_begun: bool) -> Actions:
        """Return what was decided in the tick that has just ended, if the run `has_begun`."""
        switchings, self._switchings = self._switchings, []
        if not (has_begun and self._indices):
            return Actions(switchings, [], b"")
        return Actions(switchings, self._indices, self._responses().tobytes())

    def _open_breaker(self, i: int, tripped_at: int, shed: float) -> None:
        plan = self._plans[i]
        plant = plan["plant"]
        k = tripped_at + plant["breaker"]
        if shed and plant["load_mw"]:
            mw = shed * plant["load_mw"]
            self._switchings.append(Switching(k, plan["index"], mw, 0.0))
            self._to_log.append((i, Event.LOAD_SHED.at(k, mw=mw)))
        elif not shed and plant["generation_mw"] and i not in self._disconnected:
            self._disconnected.add(i)
            self._switchings.append(Switching(k, plan["index"], 0.0, plant["generation_mw"]))
            self._to_log.append((i, Event.GENERATION_TRIPPED.at(k, mw=plant["generation_mw"])))

    def _responses(self) -> Floats:
        """Work out each response over the whole tick. With no estimate, it gives nothing."""
        scenario, first, nodes = self._scenario, self._sampler.first, self._responders
        if self._acts_on == TRUE:
            hertz = self._sampler.f_true[nodes]
        else:
            hertz = self._rows["f" if self._acts_on == NETWORK else "f_alone"].T[nodes]
        is_usable = self._rows["warmed_up"].T[nodes] & np.isfinite(hertz)
        start_up = start_up_samples(scenario["samples"], scenario["sample_rate"])
        is_usable[:, : max(start_up - first, 0)] = False
        deviation = np.where(is_usable, hertz - scenario["nominal_frequency"], 0.0)
        power = fast_response(deviation, *self._curves.T[..., None])
        for row, user in self._users.items():
            is_down = np.isnan(self._rows["f_alone"][:, nodes[row]])
            power[row] = user.powers(first, hertz[row], is_usable[row], is_down)
        return power


def _curve(plan: ResponsePlan) -> tuple[float, float, float]:
    return (
        (0.0, 0.0, 1.0) if plan["part"] else (plan["limit_mw"], plan["deadband"], plan["full_at"])
    )


class _UsersResponse:
    """One node's response, where that is a user's class."""

    def __init__(
        self,
        scenario: Scenario,
        plan: NodePlan,
        part_name: str,
        classes: Classes,
        arrays: Arrays,
        i: int,
    ) -> None:
        self._part: PartPlan = scenario["grid"]["classes"][part_name]
        self._label = f"response {self._part['kind']} at node {plan['id']}"
        self._arguments = plan["id"], scenario["sample_rate"], scenario["nominal_frequency"]
        # The group is at the tick's end by now, so the context has a clock of its own.
        self._clock = GroupState(sample_rate=scenario["sample_rate"])
        self._context = Context(
            plan["id"], scenario["seed"], "response", self._clock, arrays.nodes[i], None
        )
        self._object: UsersObject = None
        try:
            self._factory = classes[part_name] if part_name in classes else find(self._part)
        except Exception as error:
            raise UserCodeError(f"{self._label}: {describe(error)}") from error

    def powers(
        self, first: int, hertz: Floats, is_usable: np.ndarray, is_down: np.ndarray
    ) -> Floats:
        power, rate = np.zeros(len(hertz)), self._clock.sample_rate
        for j, frequency in enumerate(hertz.tolist()):
            if is_down[j]:  # it starts afresh after an outage
                self._object = None
            elif is_usable[j]:
                self._clock.k = first + j
                power[j] = self._power((first + j) / rate, frequency)
        return power

    def _power(self, t: float, hertz: float) -> float:
        try:
            if self._object is None:
                options = self._part["options"]
                self._object = make(self._factory, self._arguments, options, lambda: self._context)
            return megawatts(self._object, t, hertz)
        except (Exception, SystemExit) as error:
            raise UserCodeError(f"{self._label}, at {t:g} s: {describe(error)}") from error
