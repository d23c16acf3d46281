"""Say what a sweep found, by the rules of a single run and the worst first."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator

from hertzmesh.results.events import WARNINGS, Event
from hertzmesh.results.findings import error_change
from hertzmesh.results.severity import Finding, Severity, is_spoiled, worst_first
from hertzmesh.results.summary import CLEARING_S, Failure, gain_db
from hertzmesh.studies.sweep.detection import Detection, statements
from hertzmesh.studies.sweep.outcomes import RATES, Outcome
from hertzmesh.text.wording import decibels, listed, percent, sentence

_TWO_LIMITS = (
    f"An island counts as detected however late in the run; the zone allows {CLEARING_S:g} s."
)
# Each caveat is told of the combination in which its share is largest.
_SHARES: dict[str, Callable[[Outcome], float]] = {
    "Whether an island was detected cannot be judged{}: at {} of the islanded nodes. No relay was "
    "watching when it began, or an earlier release made the runs.": (
        lambda outcome: outcome.unjudged_islands
    ),
    "A relay's timer was still running at the end{}: in {} of the runs. Longer ones may trip it.": (
        lambda outcome: outcome.metrics["timer_running_rate"].mean
    ),
    "A filter lost the voltage{}: in {} of the runs.": (
        lambda outcome: outcome.metrics["filter_lost_rate"].mean
    ),
}


def findings(outcomes: list[Outcome], detection: Detection | None = None) -> list[Finding]:
    outcomes = [outcome for outcome in outcomes if outcome.runs]
    warnings = list(_warnings(outcomes))
    valid = [o for o in outcomes if not any(_is_spoiled(o, event) for event in WARNINGS)]
    caveats = [Finding(Severity.CAVEAT, text) for text in _caveats(outcomes)]
    # What such a sweep is made to find goes before the failures that it is made to bring about.
    zones = [
        Finding(Severity.FAILURE, text) for text in (statements(detection) if detection else ())
    ]
    if zones and any(o.metrics[RATES[Failure.UNDETECTED_ISLAND]].mean >= 0 for o in outcomes):
        caveats.append(Finding(Severity.CAVEAT, _TWO_LIMITS))
    errors = _errors(valid, len(outcomes))
    return worst_first([*warnings, *zones, *_failures(outcomes), *errors, *caveats])


def with_changed_rule(outcomes: list[Outcome]) -> bool:
    """Say whether one and the same `rule` ran as different variants, as the links decided."""
    variants = defaultdict(set)
    for outcome in (outcome for outcome in outcomes if outcome.rule not in ("", "mean")):
        variants[outcome.case.topology.settings.diffusion.rule].add(outcome.rule)
    return any(len(own) > 1 for own in variants.values())


def rule_change(outcomes: list[Outcome]) -> str:
    return with_changed_rule(outcomes) * (
        "The rule changes within this sweep: the mean is the paper's rule over ideal links, and "
        'the late rule over others. To hold one fixed, set diffusion.rule to "paper" or "late".'
    )


def _where(struck: int, total: int, worst: Outcome) -> str:
    if total == 1:
        return ""
    which = f"{'at worst ' * (struck > 1)}with {worst.case.label}"
    return f" in {struck:,} of {total:,} combinations, {which}"


def _failures(outcomes: list[Outcome]) -> Iterator[Finding]:
    for failure, name in RATES.items():
        if struck := [outcome for outcome in outcomes if outcome.metrics[name].mean > 0]:
            worst = max(struck, key=lambda outcome: outcome.metrics[name].mean)
            share = f"{percent(worst.metrics[name].mean)} of the {failure.out_of}"
            if failure.verdict and worst.case.topology.cooperates:
                alone = f"{percent(worst.metrics[f'alone_{name}'].mean)} alone"
                missed = worst.metrics[f"alone_{RATES[Failure.MISSED_TRIP]}"].mean
                if failure is Failure.LATE_TRIP and missed:
                    alone += f", where {percent(missed)} are missed"
                share += f" ({alone})"
            where = _where(len(struck), len(outcomes), worst)
            yield Finding(Severity.FAILURE, sentence(f"{failure.label}{where}: {share}"))


def _is_spoiled(outcome: Outcome, event: Event) -> bool:
    rate = outcome.case.topology.settings.sample_rate
    return is_spoiled(event.kind, outcome.warnings.get(event, 0), rate)


def _warnings(outcomes: list[Outcome]) -> Iterator[Finding]:
    for event in WARNINGS:
        if struck := [outcome for outcome in outcomes if event in outcome.warnings]:
            worst = max(struck, key=lambda outcome: outcome.warnings[event])
            severity = Severity.INVALID if _is_spoiled(worst, event) else Severity.CAVEAT
            lead = "do not rely on these runs: " * (severity is Severity.INVALID)
            where = _where(len(struck), len(outcomes), worst)
            yield Finding(severity, sentence(f"{lead}{event.kind.warning}{where}"))


def _errors(outcomes: list[Outcome], total: int) -> Iterator[Finding]:
    sizes = ("mse_hz2", "spread_hz")
    if empty := [o for o in outcomes if all(math.isnan(o.metrics[size].mean) for size in sizes)]:
        yield Finding(
            Severity.RESULT, f"Nothing was measured{_where(len(empty), total, empty[0])}."
        )
    errors = [
        (math.sqrt(o.metrics["alone_mse_hz2"].mean), math.sqrt(o.metrics["mse_hz2"].mean), o)
        for o in outcomes
        if o.case.topology.cooperates and o.metrics["mse_hz2"].mean > 0
    ]
    if not errors:
        return
    errors.sort(key=lambda own: own[0] / own[1])
    worst, changes = errors[0][2], [error_change(a, b) for a, b, _ in errors]
    severity, verb, amount = changes[0]
    if harmed := sum(own is Severity.HARM for own, *_ in changes):
        where = _where(harmed, total, worst)
        text = f"cooperation raised the frequency error{where}{':' * bool(where)} {amount}"
    elif errors[1:]:
        least, most = (decibels(gain_db(a, b) or 0) for a, b, _ in (errors[0], errors[-1]))
        span = least if least == most else f"from {least} to {most}"
        text = f"cooperation's gain is {span}"
    else:
        text = f"cooperation {verb} the frequency error {amount}"
        text += f" with {worst.case.label}" * (total > 1)
    yield Finding(Severity.HARM if harmed else severity, sentence(text))


def _caveats(outcomes: list[Outcome]) -> Iterator[str]:
    yield from filter(None, [rule_change(outcomes)])
    for text, share_of in _SHARES.items():
        if struck := [outcome for outcome in outcomes if share_of(outcome) > 0]:
            worst = max(struck, key=share_of)
            yield text.format(_where(len(struck), len(outcomes), worst), percent(share_of(worst)))
    topologies = [outcome.case.topology for outcome in outcomes]
    if liars := [
        *dict.fromkeys(name for own in topologies for name in filter(own.lies, own.graph))
    ]:
        yield f"Errors and trips leave out {listed(liars)}, in the runs with misreports."
