"""Wrap a user's own rule, a plain Python class, in the kernels that the protocol calls."""

from typing import Any, NamedTuple

from nodes.callbacks import Callbacks, increment
from nodes.plan import NodePlan, Scenario
from nodes.records import ESTIMATE, GROUP, LINK, NODE
from nodes.user_code import Classes


class Heard(NamedTuple):
    """This is the newest estimate from one neighbour."""

    peer: str
    increment: complex
    weight: float  # against 1 for the node's own
    age: float  # seconds since it was sent


class UserRule(Callbacks):
    """A node's state is one flag, which is set until its object has been made."""

    def __init__(self, scenario: Scenario, plans: list[NodePlan], classes: Classes) -> None:
        super().__init__("rule", scenario["rule"], classes)
        self._rate, self._nominal = scenario["sample_rate"], scenario["nominal_frequency"]
        self._options = scenario["rule"]["options"]
        self._by_confidence = scenario["weights"] == "confidence"
        self._ids = {link["peer"]: link["peer_id"] for plan in plans for link in plan["links"]}
        self._ids |= {plan["index"]: plan["id"] for plan in plans}
        self._labels = {p["index"]: f"{self.label}, at node {p['id']}" for p in plans}
        self._objects: dict[int, Any] = {}
        self.addresses = {
            "combine": self.address(self._combine, GROUP, NODE, LINK, float, float, int),
            "offer": self.address(self._offer, GROUP, NODE, LINK, ESTIMATE, float, float),
        }

    def _rule(self, index: int, state: Any) -> Any:
        self.label = self._labels[index]
        if state[0]:
            made = self.factory(self._ids[index], self._rate, self._nominal, **self._options)
            self._objects[index], state[0] = made, 0
        return self._objects[index]

    def _combine(self, groups: Any, nodes: Any, links: Any, state: Any, _: Any, count: int) -> None:
        k, node, heard = groups[0].k, nodes[0], []
        rule, own = self._rule(node.index, state), node.own
        for n in range(count):
            link = links[n]
            if link.weight and link.heard_valid:
                link.counted, theirs, weight = 1, link.heard, link.weight / (node.weight or 1)
                if self._by_confidence:
                    weight *= max(own.variance, 1e-100) / max(theirs.variance, 1e-100)
                age = (k - link.heard_sample) / self._rate
                heard.append(
                    Heard(self._ids[link.peer], complex(theirs.re, theirs.im), weight, age)
                )
        x = complex(own.re, own.im)
        if heard and not node.warmed_up:  # its own estimate means nothing, and must pull no one
            x = sum(h.weight * h.increment for h in heard) / sum(h.weight for h in heard)
        x = increment(rule.combine(x, heard), rule.combine)
        node.result.re, node.result.im = x.real, x.imag

    def _offer(self, _: Any, nodes: Any, links: Any, estimates: Any, state: Any, __: Any) -> bool:
        rule, estimate = self._rule(nodes[0].index, state), estimates[0]
        if not hasattr(rule, "offer"):
            return True
        offered = rule.offer(self._ids[links[0].peer], complex(estimate.re, estimate.im))
        if offered is not None:
            x = increment(offered, rule.offer)
            estimate.re, estimate.im = x.real, x.imag
        return offered is not None
