"""Which topologies give other results today than they gave in the first release."""

from topologies.planning.roles import epochs, qualities
from topologies.resolved import Resolved

FIRST_FIGURES = 20  # the length of its journals' rows, by which they are known


def corrected(topology: Resolved) -> str | None:
    """What has changed for this topology, if anything has."""
    if topology.settings.estimator.kind == "robust":
        return "the robust estimator has been corrected"
    if _was_late_on_ideal_links(topology):
        return "the late rule has been confined to the parts that use an imperfect link"
    return None


def _was_late_on_ideal_links(topology: Resolved) -> bool:
    """One imperfect link, in use or not, put every node on the late rule."""
    diffusion = topology.settings.diffusion
    if diffusion.kind == "none" or diffusion.share != "increment":
        return False
    if all(quality.is_ideal for quality in qualities(topology.graph)):
        return False
    return len(next(epochs(topology, [])).imperfect) < len(topology.graph)
