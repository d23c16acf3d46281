"""Gather each site's results over the seeds. The worst run stands for them all."""

from dataclasses import dataclass

from hertzmesh.results.requirements import SiteResult, site_results
from hertzmesh.results.summary import Requirement, Summary
from topologies.resolved import Resolved


@dataclass
class SiteTally:
    """One node of one combination."""

    worst: SiteResult
    seed: int  # of the worst run
    runs: int = 0
    passes: int = 0
    failures: int = 0

    @property
    def pass_rate(self) -> float | None:
        """Return the share of all runs that passed, or None if no run could be judged."""
        return self.passes / self.runs if self.passes or self.failures else None


def tally_sites(
    tallies: dict[str, SiteTally], topology: Resolved, seed: int, summary: Summary
) -> None:
    """Add one run to the tallies of its combination, which are by node."""
    for site in site_results(topology, summary):
        tally = tallies.setdefault(site.node, SiteTally(site, seed))
        tally.runs += 1
        tally.passes += site.relay.requirement is Requirement.PASS
        tally.failures += site.relay.requirement is Requirement.FAIL
        if site.badness > tally.worst.badness:
            tally.worst, tally.seed = site, seed
