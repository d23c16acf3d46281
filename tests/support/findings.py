"""Look up findings by their kind, so that a test need not know their sentences."""

import hertzmesh
from hertzmesh.results.findings import findings as of_a_run
from hertzmesh.results.reading import read_results
from hertzmesh.studies.sweep.findings import findings as of_a_sweep


def findings(result, kind=None):
    """List the findings of a run or a sweep, the worst first: all of them, or those of one kind."""
    if isinstance(result, hertzmesh.Sweep):
        listed = of_a_sweep(result._outcomes, result._detection)
    else:
        listed = of_a_run(read_results(result))
    return [finding for finding in listed if kind in (None, finding.kind)]


def the(kind, result, **fields):
    """Return the only finding of this kind that has these fields."""
    (finding,) = (f for f in findings(result, kind) if fields.items() <= f.fields.items())
    return finding


def leads(kind, result, **fields):
    """Say whether that finding is the headline."""
    return the(kind, result, **fields).text == findings(result)[0].text
