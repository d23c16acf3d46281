"""Keep running figures of each node's error, so that a summary needs neither logs nor memory.

Only the samples of a node that has warmed up count. A dead or restarting node has a large error
when it stands alone, which would flatter the network.
"""

import math

from nodes.compiled import Flags, Floats, Record, Records, compiled, inlined
from nodes.output.interface import Note, Span
from nodes.plan import SETTLED_FOR_S, SETTLED_HZ, Scoring
from nodes.records import Row

F_ALONE, F, F_TRUE = range(3)  # a node's three scores; the last has only its extremes


class Score(Record):
    """The figures of one frequency at one node. Errors are in Hz, and times in samples."""

    count: int
    total: float  # the sum of the errors
    squares: float  # the sum of their squares
    peak: float  # the largest error, of either sign
    steady_count: int  # the same for the steady samples only
    steady_squares: float
    lowest: float  # of the frequency itself
    highest: float
    settling: int  # the longest excursion of the error from the band of ±SETTLED_HZ
    unsettled: bool  # whether an excursion is still going on
    left_at: int  # when the last excursion began, or -1
    outside_at: int  # when the error was last outside the band
    scored_at: int  # the last sample that counted


class Scorer:
    """This observer keeps the scores of a group's nodes."""

    def __init__(self, scenario: Scoring, rows: Records[Row], f_true: Floats) -> None:
        self._rows, self._f_true, self._scores = rows, f_true, Score.zeros(len(f_true), 3)
        self._scores["left_at"][:] = -1
        self._scores["lowest"][:], self._scores["highest"][:] = math.inf, -math.inf
        self._nominal = float(scenario["nominal_frequency"])
        self._settled_for = round(SETTLED_FOR_S * scenario["sample_rate"])

    def watch(self, span: Span) -> list[Note]:
        compiled(_score)(
            self._scores,
            self._rows,
            self._f_true,
            span.steady,
            span.chunk_start,
            span.scored_begin,
            self._nominal,
            self._settled_for,
        )
        return []

    @property
    def scores(self) -> Records[Score]:
        """The scores so far, by node."""
        scores, settled_for = self._scores, self._settled_for
        left_at, outside_at = scores["left_at"], scores["outside_at"]
        # Unsettled means still out of the band at the end, and for longer than noise would explain.
        is_outside = (left_at >= 0) & (scores["scored_at"] - outside_at <= settled_for // 5)
        scores["unsettled"][:] = is_outside & (outside_at - left_at > settled_for)
        return scores


def _score(
    scores: Records[Score],
    rows: Records[Row],
    f_true: Floats,
    steady: Flags,
    chunk_start: int,
    begin: int,
    nominal: float,
    settled_for: int,
) -> None:
    for i in range(len(scores)):
        alone, together, true = scores[i, F_ALONE], scores[i, F], scores[i, F_TRUE]
        for j in range(max(begin, 0), len(steady)):
            row, k = rows[j, i], chunk_start + j
            if not (row.warmed_up and math.isfinite(row.f_alone + row.f)):
                continue
            # With no true frequency, a node is held against the nominal one, to give its spread.
            truth = nominal if math.isnan(f_true[i, j]) else f_true[i, j]
            _add_error(alone, row.f_alone - truth, k, steady[j], settled_for)
            _add_error(together, row.f - truth, k, steady[j], settled_for)
            _add_extremes(alone, row.f_alone)
            _add_extremes(together, row.f)
            _add_extremes(true, truth)


@inlined
def _add_error(score: Score, error: float, k: int, is_steady: bool, settled_for: int) -> None:
    score.count += 1
    score.scored_at = k
    score.total += error
    score.squares += error * error
    if abs(error) > score.peak:
        score.peak = abs(error)
    if is_steady:
        score.steady_count += 1
        score.steady_squares += error * error
    if abs(error) > SETTLED_HZ:
        # An excursion has ended once the error has stayed inside the band for `settled_for`.
        if score.left_at < 0 or k - score.outside_at > settled_for:
            score.left_at = k
        score.outside_at = k
        score.settling = max(score.settling, k + 1 - score.left_at)


@inlined
def _add_extremes(score: Score, f: float) -> None:
    if f < score.lowest:
        score.lowest = f
    if f > score.highest:
        score.highest = f
