"""Keep running metrics, so that a summary needs neither logs nor memory.

Only the samples of a node that has warmed up count: a dead or restarting one would flatter the
network.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nodes.compiler import compiled, inlined
from nodes.plan import SETTLED_FOR_S, SETTLED_HZ, Scoring, start_up_samples
from nodes.records import ROW_BYTES, record
from nodes.simd import LANES, across, by_field, where

# Of one node's f_alone, f and f_true in turn. The last has only its extremes.
SCORE = record(
    "count steady_count settling unsettled",
    "total squares steady_squares peak"  # of the error
    " lowest highest",  # of the estimate
)
# While a run lasts, a block of nodes has a vector for each number. Three more are samples: when the
# error last left the band, when it was last outside, and when it was last scored.
_BLOCK = np.dtype(
    [(name, "f8", LANES) for name in (*(SCORE.names or ()), "left_at", "outside_at", "scored_at")]
)


class Span(NamedTuple):
    """A span is samples `begin` to `end` of the chunk that starts at sample `first`."""

    first: int
    begin: int
    end: int
    steady: np.ndarray  # [sample of the chunk]


def scored_span(scenario: Scoring, first: int, begin: int, end: int) -> Span:
    """Leave the start-up out of these samples, and mark the steady ones."""
    steady = np.ones(end, bool)
    for start, stop in scenario["unsteady"]:
        steady[max(start - first, 0) : max(stop - first, 0)] = False
    start_up = start_up_samples(scenario["samples"], scenario["sample_rate"])
    return Span(first, max(begin, start_up - first), end, steady)


class Scorer:
    def __init__(self, scenario: Scoring, nodes: int) -> None:
        self._nodes, self._blocks = nodes, np.zeros((-(-nodes // LANES), 3), _BLOCK)
        self._blocks["left_at"] = -1
        self._blocks["lowest"], self._blocks["highest"] = math.inf, -math.inf
        self._nominal = scenario["nominal_frequency"]
        self._settled_for = round(SETTLED_FOR_S * scenario["sample_rate"])

    def add(self, rows: np.ndarray, f_true: np.ndarray, span: Span) -> None:
        compiled(_add)(self._blocks, self._nominal, self._settled_for, rows, f_true, tuple(span))

    @property
    def scores(self) -> np.ndarray:
        """Return the SCORE of each node's f_alone, f and f_true."""
        blocks, settled_for = self._blocks, self._settled_for
        left_at, outside_at = blocks["left_at"], blocks["outside_at"]
        # Still out of the band at the end, and for longer than noise would explain.
        is_outside = (left_at >= 0) & (blocks["scored_at"] - outside_at <= settled_for // 5)
        blocks["unsettled"] = is_outside & (outside_at - left_at > settled_for)
        scores = np.zeros((len(blocks), LANES, 3), SCORE)
        for name in SCORE.names or ():
            scores[name] = blocks[name].swapaxes(1, 2)
        return scores.reshape(-1, 3)[: self._nodes]


@inlined
def _extremes(score: Any, counts: bool, f: float) -> None:
    score.lowest = where(counts & (f < score.lowest), f, score.lowest)
    score.highest = where(counts & (f > score.highest), f, score.highest)


@inlined
def _error(score: Any, counts: bool, error: float, k: int, steady: bool, settled_for: int) -> None:
    error, one = where(counts, error, 0.0), where(counts, 1.0, 0.0)
    score.count, score.scored_at = score.count + one, where(counts, k, score.scored_at)
    score.total += error
    score.squares += error * error
    score.peak = where(abs(error) > score.peak, abs(error), score.peak)
    if steady:
        score.steady_count += one
        score.steady_squares += error * error
    # Settling is the longest excursion from the band. One ends when the error has stayed inside.
    is_outside = abs(error) > SETTLED_HZ
    has_ended = (score.left_at < 0) | (k - score.outside_at > settled_for)
    score.left_at = where(is_outside & has_ended, k, score.left_at)
    score.outside_at = where(is_outside, k, score.outside_at)
    lasted = k + 1 - score.left_at
    score.settling = where(is_outside & (lasted > score.settling), lasted, score.settling)


def _add(blocks: Any, nominal: float, settled_for: int, rows: Any, f_true: Any, span: Any) -> None:
    first, begin, end, steady = span
    for block in range(len(blocks)):
        i, scores = block * LANES, blocks[block]
        alone, together, true = by_field(scores[0]), by_field(scores[1]), by_field(scores[2])
        for j in range(begin, end):
            row = across(rows[j, i], ROW_BYTES, len(f_true) - i)
            truth = across(f_true[i, j:], f_true.strides[0], len(f_true) - i)[0]
            # With no true frequency, a node is held against the nominal one, to give its spread.
            truth, f_alone, f = where(truth == truth, truth, nominal), row.f_alone, row.f
            counts = (row.warmed_up != 0) & (abs(f_alone + f) < math.inf)
            _error(alone, counts, f_alone - truth, first + j, steady[j], settled_for)
            _error(together, counts, f - truth, first + j, steady[j], settled_for)
            _extremes(alone, counts, f_alone)
            _extremes(together, counts, f)
            _extremes(true, counts, truth)
