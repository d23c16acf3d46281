"""How a node combines its own estimate with what its links have brought.

It makes two things of them:

- The RESULT, which it reports as f and, if a bridge, passes on: the weighted mean of the newest
  estimate from each link, however late. An estimate that is not renewed on time fades out.
- The FEEDBACK, which goes back into its filter. Feeding a late estimate back would drag the filter
  into the past, sample after sample. So each estimate is used once, on arrival, and only for how it
  differs from what this node itself thought *at that time*. A change that all nodes see cancels in
  that difference, and tracking keeps its speed. The older the difference, the less of it is used.

With nothing late or missing, both are the paper's weighted mean.
"""

import math
from typing import Any

from nodes.compiler import inlined
from nodes.estimators import VARIANCE
from nodes.layout import FEEDBACK, OWN, RESULT, Arrays
from nodes.links import collect

FADE_S = 0.02  # an overdue estimate fades out over this long, or over one exchange if longer
MEMORY_S = 0.01  # an older difference says nothing about the present error, and is not fed back


@inlined
def _freshness(link: Any, k: int, sample_rate: float) -> float:
    if not (link.weight and link.heard_valid):
        return 0.0
    overdue = k - link.heard_at - (link.every - 1) - link.jitter
    if overdue <= 0:
        return 1.0
    return max(0.0, 1 - overdue / max(FADE_S * sample_rate, link.every))


@inlined
def _confidence(clock: Any, estimate: Any) -> float:
    return 1 / max(estimate[VARIANCE], 1e-300) if clock.confidence else 1.0


@inlined
def combine(arrays: Arrays, i: int) -> tuple[bool, float, int]:
    """Fill in RESULT and FEEDBACK.

    Returns whether the result rests on any trusted estimate, its mean age in samples, and the
    number of estimates that arrived at this sample.
    """
    clock, node = arrays.clock[0], arrays.nodes[i]
    k, width, memory = clock.k, clock.width, len(arrays.history)
    own, result = arrays.estimates[i, OWN], arrays.estimates[i, RESULT]
    feedback = arrays.estimates[i, FEEDBACK]
    for j in range(width):
        arrays.history[k % memory, i, j] = own[j]
        result[j] = feedback[j] = 0.0
    total = total_age = freshest = heaviest = 0.0
    arrived = 0
    for n in range(node.first_link, node.end_link):
        link = arrays.links[n]
        collect(arrays, link)
        freshness = _freshness(link, k, clock.sample_rate)
        if not freshness:
            continue
        weight = link.weight * freshness * _confidence(clock, link.heard)
        age = k - link.heard_sample + link.heard_age
        total, total_age = total + weight, total_age + weight * age
        freshest, heaviest = max(freshest, freshness), max(heaviest, link.weight)
        for j in range(width):
            result[j] += weight * link.heard[j]
        if link.heard_at == k:
            arrived += 1
            if age < min(memory - 1, k + 1):
                # A loop with this delay is stable, and does not ring, below a gain of 1/(1 + age).
                gain = weight * (1 - age / (memory - 1)) / (1 + age)
                then = arrays.history[(k - math.floor(age + 0.5)) % memory, i]
                for j in range(width):
                    feedback[j] += gain * (link.heard[j] - then[j])
    if not total:
        for j in range(width):
            result[j] = feedback[j] = own[j]
        return bool(node.trusted), 0.0, 0
    # A non-bridge gives itself no weight, until its bridges fall silent.
    weight = node.weight if node.weight else heaviest * (1 - freshest)
    weight = weight * _confidence(clock, own) if node.trusted else 0.0
    total += weight
    for j in range(width):
        result[j] = (result[j] + weight * own[j] if weight else result[j]) / total
        feedback[j] = own[j] + feedback[j] / total if node.trusted else result[j]
    if clock.confidence:
        result[VARIANCE] = feedback[VARIANCE] = _pooled(arrays, i, total)
    return True, total_age / total, arrived


@inlined
def _pooled(arrays: Arrays, i: int, total: float) -> float:
    """The variance of the mean, as if its parts were independent, whatever the weights' scale."""
    node = arrays.nodes[i]
    scale = node.weight
    for n in range(node.first_link, node.end_link):
        scale = max(scale, arrays.links[n].weight)
    return scale / total
