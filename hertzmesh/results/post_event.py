"""Draw the conclusions about recorded events: the real relay's trip, and mixed frequencies."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from hertzmesh.results.protection import cause_name
from hertzmesh.results.reading import Results
from hertzmesh.results.severity import Finding, FindingKind, Severity
from hertzmesh.results.summary import NodeSummary, RecordedTrip, RelayResult, is_averaged
from hertzmesh.text.wording import listed
from topologies.errors import listing

MOST_TOLD = 10  # recorded trips; summary.json has the rest


def findings(results: Results) -> Iterator[Finding]:
    yield from _averaged_frequencies(results)
    recorded = [(name, node) for name, node in results.summary.nodes.items() if node.recorded_trip]
    for name, node in recorded[:MOST_TOLD]:
        if node.recorded_trip and node.f.relay:
            yield _comparison(name, node.recorded_trip, node.f.relay)


def averaged_nodes(results: Results) -> dict[str, NodeSummary]:
    """Find the recorded nodes whose frequency in the network is not their own."""
    rate = results.topology.settings.sample_rate
    return {name: node for name, node in results.summary.nodes.items() if is_averaged(node, rate)}


def _averaged_frequencies(results: Results) -> Iterator[Finding]:
    if not (averaged := averaged_nodes(results)):
        return
    hidden = [name for name, node in averaged.items() if _trips_only_alone(node)]
    means = listing(
        (f"{node.f_alone.mean_hz:.3f} Hz at {name}" for name, node in averaged.items()), 4
    )
    text = (
        "The nodes differ in frequency, and the network averaged across them, so its estimate is "
        f"no node's frequency. Alone, the mean is {means}."
    )
    if hidden:
        text = f"The mean hid a trip at {listed(hidden)}, whose relay trips alone. {text}"
    if results.topology.takes_plain_mean:
        text += ' Try "diffusion: {rule: guarded}", or "diffusion: none".'
    else:
        text += ' Try "diffusion: none".'
    kind = FindingKind.FREQUENCIES_AVERAGED
    severity = Severity.FAILURE if hidden else Severity.HARM
    yield Finding(kind, severity, text, nodes=list(averaged), hidden_trips=hidden)


def _trips_only_alone(node: NodeSummary) -> bool:
    alone, together = node.f_alone.relay, node.f.relay
    return bool(alone and together and alone.trip_s and not together.trip_s)


def _comparison(name: str, real: RecordedTrip, model: RelayResult) -> Finding:
    """Say when the real relay tripped, and when the model would have."""
    if real.trip_s is not None:
        text = f"At node {name} the real relay tripped at {_time(real, real.trip_s)}"
    elif real.was_set_at_start:
        text = f"At node {name} the real relay had tripped before the run began"
    else:
        text = f"At node {name} the real relay did not trip during the run"
    text += f", by the channel {real.channel}. "
    if model.trip_s and model.cause:
        text += f"The model trips on {cause_name(model.cause)} at {_time(real, model.trip_s)}"
        if real.trip_s is not None:
            lead_ms = round(1000 * (real.trip_s - model.trip_s))
            text += f", {abs(lead_ms):,} ms {'earlier' if lead_ms > 0 else 'later'}"
    elif model.running or any(stage.blocked_at_s is not None for stage in model.stages):
        text += "Whether the model would trip is not judged"
    else:
        text += "The model does not trip"
    fields = {"node": name, "real_s": real.trip_s, "model_s": model.trip_s}
    return Finding(FindingKind.RECORDED_TRIP, Severity.RESULT, f"{text}.", **fields)


def _time(recorded: RecordedTrip, seconds: float) -> str:
    """Write a time of the run, with what the recorder's clock read then."""
    if not recorded.start:
        return f"{seconds:.3f} s"
    clock = datetime.fromisoformat(recorded.start) + timedelta(seconds=seconds + 0.0005)
    return f"{seconds:.3f} s ({clock.isoformat(' ', 'milliseconds')})"
