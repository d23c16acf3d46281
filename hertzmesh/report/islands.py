"""Who separated from whom: by the topology's `frequency` entries, or by the phasors' own truth."""

from typing import NamedTuple

import numpy as np

from topologies.schema import Settings
from topologies.truth import frequency
from topologies.truth.islands import OUT_OF_STEP_TURNS

APART_HZ = 0.02


class Island(NamedTuple):
    at: float
    nodes: list[str]


def scheduled(settings: Settings, names: list[str], end: float) -> list[Island]:
    """An entry that names all nodes parts none, and two that name the two sides make one split."""
    found: list[Island] = []
    for at, nodes in frequency.islands(settings):
        rest = set(names).difference(nodes)
        if at < end and rest and not any(rest == set(island.nodes) for island in found):
            found.append(Island(at, nodes))
    return found


def slipped(truths: dict[str, np.ndarray], step: float) -> list[Island]:
    """From true frequencies that are `step` seconds apart. The largest group is no island."""
    if len(truths) < 2:
        return []
    names, f = list(truths), np.array(list(truths.values()))
    f = f[:, np.isfinite(f).all(axis=0).cumprod().astype(bool)]  # as far as all logs go
    if not f.size:
        return []
    turned = f.sum(axis=1) * step
    order = np.argsort(turned)
    groups = np.split(order, np.flatnonzero(np.diff(turned[order]) > OUT_OF_STEP_TURNS) + 1)
    main, *others = sorted(groups, key=lambda group: (-len(group), group.min()))
    found = []
    for group in others:
        gap = f[group].mean(axis=0) - f[main].mean(axis=0)
        slip = np.argmax(abs(gap.cumsum() * step) > OUT_OF_STEP_TURNS)
        together = np.flatnonzero(abs(gap[:slip]) < APART_HZ)
        at = round((together[-1] + 1) * step, 1) if len(together) else 0.0
        found.append(Island(float(at), [names[n] for n in sorted(group)]))
    return sorted(found)
