"""Keep the finished runs of a sweep that has no folder."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.curves import CurveMean
from hertzmesh.studies.sweep.rows import Rows
from hertzmesh.studies.sweep.task import Measured


class Memory:
    """This answers as a `Journal` does. Of the learning curves it keeps only the sums."""

    def __init__(self, sweep: SweepPlan) -> None:
        self._seeds = sweep.seeds
        self._rows: dict[tuple[int, int], np.ndarray] = {}
        self._means: dict[int, CurveMean] = defaultdict(CurveMean)
        self._early: dict[tuple[int, int], np.ndarray] = {}  # curves that came before their turn

    def __contains__(self, run: tuple[int, int]) -> bool:
        return run in self._rows

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, case: int, seed: int, run: Measured) -> None:
        self._rows[case, seed] = np.array(run.rows, float)
        if run.curve is not None:
            # Summed by ascending seed, so that no bit depends on which worker was first.
            self._early[case, seed], mean = run.curve, self._means[case]
            while (due := (case, self._seeds.start + mean.runs)) in self._early:
                mean.add(self._early.pop(due))

    def runs(self, case: int) -> Iterator[tuple[int, Rows]]:
        seeds = (seed for seed in self._seeds if (case, seed) in self)
        return ((seed, self._rows[case, seed].tolist()) for seed in seeds)

    def curve(self, case: int) -> CurveMean:
        return self._means[case]
