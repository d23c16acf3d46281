"""What a run found, in sentences, with harm first. The terminal and the report both lead with it.

`nodes` and `network` are figures in the shape of summary.json. Stored runs lack the newer keys, and
figures that come from the logs have no relay.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

from hertzmesh.rule_names import suggestions
from hertzmesh.text.units import decibels, hertz, without_noise_free_gains
from nodes.plan import START_UP_S
from topologies import relays
from topologies.errors import count, listing
from topologies.schema import Settings
from topologies.truth import frequency

Figures = dict[str, Any]

WORSE_DB = -0.05  # a gain below this is shown with a minus sign
NOTABLE_DB = -1.0  # one node's loss that belongs in the headline
LARGE_DB = -3.0  # twice the mean square error
FEW_SAMPLES = 0.9  # figures that rest on a smaller share of the samples say so


def verdict(relay: Figures | None) -> str | None:
    """One of "false", "missed", "right", "trip" (of a recording), or None if it rightly holds."""
    if not relay or relay["trip_s"] is None:
        return "missed" if relay and relay["right"] is False else None
    return {True: "right", False: "false", None: "trip"}[relay["right"]]


def cooperates(settings: Settings) -> bool:
    return settings.diffusion.kind != "none" and bool(settings.links)


def named(names: list[str], most: int = 5) -> str:
    return count(len(names), "node") if len(names) > most else _listed(names, most)


def _listed(names: list[str], most: int = 5) -> str:
    return f"node{'s' * (len(names) > 1)} {listing(names, most)}"


def scored_share(settings: Settings, nodes: list[Figures]) -> float:
    """Of the samples after start-up, the share that the figures rest on."""
    planned = (settings.duration or math.inf) / 2
    start_up = round(min(START_UP_S, planned) * settings.sample_rate)
    known = [node for node in nodes if "scored_samples" in node]
    offered = sum(max(node["samples"] - start_up, 0) for node in known)
    return min(1, sum(node["scored_samples"] for node in known) / offered) if offered else 1


class Findings:
    def __init__(self, settings: Settings, nodes: dict[str, Figures], network: Figures) -> None:
        self._settings, self._all = settings, nodes
        self._network = without_noise_free_gains(network)
        self._liars = [name for name, node in nodes.items() if node.get("misreports")]
        self._nodes = {name: node for name, node in nodes.items() if not node.get("misreports")}
        self._together = cooperates(settings)
        gains = ((n, without_noise_free_gains(x).get("gain_db")) for n, x in self._nodes.items())
        self._gains = {name: gain for name, gain in gains if gain is not None and self._together}
        self._worse = [name for name, gain in self._gains.items() if gain < WORSE_DB]
        self._worst = min(self._gains.values(), default=0)

    def headline(self) -> str:
        trips, error = self._wrong_trips(), self._error()
        if trips and trips[-1].startswith("Cooperation"):
            error = error.replace("Cooperation", "It")
        return " ".join([*trips, error])

    def harms(self) -> list[str]:
        """Where cooperation did a large harm whose likely cause is in the topology."""
        missed = self._newly("missed")
        gain = self._network.get("gain_db") or 0
        if not (missed or self._newly("false") or min(gain, self._worst) < LARGE_DB):
            return []
        is_mean = self._settings.diffusion.rule == "mean"
        rule = "the paper's mean" if is_mean else f"the rule {self._settings.diffusion.rule}"
        causes = []
        if self._liars:
            verb = "misreport" if len(self._liars) > 1 else "misreports"
            causes.append(f"{named(self._liars)} {verb}, and {rule} passes the lie on")
        if self._mixes_frequencies(bool(missed) or gain < LARGE_DB):
            causes.append(f"linked nodes differ in frequency, and {rule} averages across them")
        if not causes:
            return []
        costs = [f"the network's gain is {decibels(gain)}"] * (gain < WORSE_DB)
        if self._worst < WORSE_DB:
            worst = min(self._gains, key=self._gains.__getitem__)
            costs.append(f"node {worst} fares worst, at {decibels(self._worst)}")
        if missed:
            costs.append(f"a trip that is made alone is missed at {_listed(missed)}")
        lines = [_sentence("; ".join(causes)), _sentence("; ".join(costs))]
        lines += ['Try "diffusion: {rule: guarded}".'] * is_mean
        return [" ".join(filter(None, lines))]

    def caveats(self) -> Iterator[str]:
        """What a reader must know before quoting a figure."""
        if lost := self._where(lambda node: node.get("filter_lost_s")):
            longest = max(self._all[name]["filter_lost_s"] for name in lost)
            yield (
                f"The filter lost the voltage at {_listed(lost)}, for {'up to ' * (len(lost) > 1)}"
                f"{longest:.2f} s: it fitted far less than it measured. Its frequency there is "
                "no measurement, though the figures count it."
            )
        columns = ("f_alone", "f") if self._together else ("f",)
        if marginal := self._where(
            lambda node: any(node[c].get("relay", {}).get("marginal") for c in columns)
        ):
            yield (
                f"A relay's verdict hangs on the noise at {_listed(marginal)}: with another seed "
                "or less noise it may differ. A sweep gives its rate."
            )
        if any(self._with(column, kind) for column in columns for kind in ("false", "trip")):
            yield from self._sensitive()
        if self._liars:
            yield f"The network's figures leave out {_listed(self._liars)}, for misreporting."
        if not self.harms():  # which give the same advice
            yield from suggestions(self._settings)

    def _where(self, test: Callable[[Figures], Any]) -> list[str]:
        return [name for name, node in self._all.items() if test(node)]

    def _with(self, column: str, kind: str) -> list[str]:
        return [n for n, node in self._nodes.items() if verdict(node[column].get("relay")) == kind]

    def _newly(self, kind: str) -> list[str]:
        alone = set(self._with("f_alone", kind))
        return [name for name in self._with("f", kind) if name not in alone and self._together]

    def _wrong_trips(self) -> list[str]:
        raised, remaining = [], []
        for kind in ("missed", "false"):
            alone, net = (len(self._with(column, kind)) for column in ("f_alone", "f"))
            if self._together and net > alone:
                raised.append(f"{kind} trips from {alone:,} to {net:,}")
            elif net:
                alike = f" ({alone:,} alone)" * self._together
                remaining.append(f"{count(net, f'{kind} trip')}{alike}")
        sentences = [f"Cooperation raised {', and '.join(raised)}."] * bool(raised)
        where = "The network has" if self._together else "The relays have"
        return sentences + [f"{where} {' and '.join(remaining)}."] * bool(remaining)

    def _error(self) -> str:
        alone, net = self._network["f_alone"], self._network["f"]
        is_recorded = net.get("rms_hz") is None or alone.get("rms_hz") is None
        if is_recorded and (net.get("spread_hz") is None or alone.get("spread_hz") is None):
            return "Nothing was measured."
        counted = [n for n in self._nodes.values() if is_recorded or n["f"].get("mean_hz") is None]
        share = scored_share(self._settings, counted)
        if is_recorded:
            spread = hertz(net["spread_hz"])
            spread += f" ({hertz(alone['spread_hz'])} alone)" * self._together
            text = f"the frequency averages {net['mean_hz']:.3f} Hz, with a spread of {spread}"
        else:
            text = self._change(hertz(alone["rms_hz"]), hertz(net["rms_hz"]))
        lost = sum(node.get("filter_lost_s", 0) for node in counted) * self._settings.sample_rate
        if lost > (1 - FEW_SAMPLES) * sum(node.get("scored_samples", 0) for node in counted):
            text = f"a filter lost the voltage, so do not rely on this: {text}"
        if share >= FEW_SAMPLES:
            return _sentence(text)
        part = f"{share:.0%}" if share >= 0.01 else "under 1%"
        return f"Only {part} of the samples had a usable voltage. In those, {text}."

    def _change(self, before: str, after: str) -> str:
        gain = self._network.get("gain_db")
        if not self._together:
            return f"with no cooperation, the frequency error is {after}"
        if gain is not None and gain < 0 and before != after:
            return f"cooperation raised the frequency error from {before} to {after}"
        is_level = gain is None or before == after
        verb, amount = ("left", f"at {after}") if is_level else ("cut", f"from {before} to {after}")
        if self._worst < NOTABLE_DB or 4 * len(self._worse) > len(self._gains):
            where = f"{len(self._worse):,} of {count(len(self._gains), 'node')}"
            return f"cooperation raised the error at {where}, and {verb} it overall {amount}"
        return f"cooperation {verb} the frequency error {amount}"

    def _mixes_frequencies(self, is_general: bool) -> bool:
        settings = self._settings
        entries = frequency.entries_by_node(settings, self._all)
        if any(entries[a] != entries[b] for a, b in (link.between for link in settings.links)):
            return True
        # Phasors always differ a little. Their jumps harm some nodes too, but not the whole
        # network, and not while steady.
        steady = (node.get("steady_gain_db") or 0 for node in self._nodes.values())
        has_phasors = any(node.phasors for node in settings.nodes.values())
        return has_phasors and (is_general or min(steady) < LARGE_DB)

    def _sensitive(self) -> Iterator[str]:
        settings = self._settings
        is_default = relays.resolved(settings) == type(settings.relay)().model_dump()
        if is_default and not any(node.relay for node in settings.nodes.values()):
            real = relays.real_preset(settings.nominal_frequency)
            yield (
                "The default relay is a sensitive model, which trips far sooner than real ones."
                + f' For real settings, give "relay: {real}".' * bool(real)
            )


def _sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:]}."
