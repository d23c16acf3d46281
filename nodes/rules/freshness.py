"""Say how much of a link's newest estimate still counts, given how long ago it came."""

from typing import Any

from nodes.compiler import inlined

FADE_S = 0.02  # an overdue estimate fades out over this long, or over two exchanges if longer


@inlined
def freshness(group: Any, node: Any, link: Any) -> float:
    """Return from 1 down to 0, which is also the answer for a link with nothing to read."""
    if not (link.weight and link.heard_valid):
        return 0.0
    if node.feeds_back:
        return 1.0 if link.heard_at == group.k else 0.0
    if link.heard_sample - link.heard.age < group.warm_up <= group.k // 2:
        return 0.0  # a start-up transient, which a long delay has carried past our own
    overdue = group.k - link.heard_at - (link.every - 1) - link.jitter
    if overdue <= 0:
        return 1.0
    faded = overdue / max(FADE_S * group.sample_rate, 2 * link.every)
    return max(0.0, 1 - faded * faded)
