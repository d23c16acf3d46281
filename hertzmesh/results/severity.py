"""Define a finding, and how serious one can be."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from hertzmesh.results.events import Kind

FEW_SAMPLES = 0.1  # a larger share than this, lost or spoiled, puts a run's metrics in doubt


class Severity(IntEnum):
    CAVEAT = 1  # to be known before quoting a metric
    RESULT = 2
    HARM = 3  # cooperation made the estimates worse, or a node was lost
    FAILURE = 4  # protection failed
    INVALID = 5  # the run does not show what it was meant to


class Finding(NamedTuple):
    severity: Severity
    text: str


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort by severity, and keep the order of equals. The first is the headline."""
    return sorted(findings, key=lambda finding: -finding.severity)


def is_spoiled(kind: Kind, times_a_sample: float, sample_rate: float) -> bool:
    """Say whether an event came so often that a node's results cannot be relied on."""
    samples_each = 0 if kind.spoils_s is None else 1 + kind.spoils_s * sample_rate
    return times_a_sample * samples_each > FEW_SAMPLES
