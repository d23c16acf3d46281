"""Average each combination's runs. A run counts as its own summary's network would show it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hertzmesh.results.summary import Failure, NodeSummary, failures, find_islands, pool
from hertzmesh.studies.intervals import Interval, mean_interval, paired_db, rate_interval
from hertzmesh.studies.sweep.cases import VARIANT, Case, SweepPlan
from hertzmesh.studies.sweep.curves import Curve, learning_curve
from hertzmesh.studies.sweep.journal import Journal, Memory
from hertzmesh.studies.sweep.rows import COLUMNS, PREFIXES, WARNING_COLUMNS, Rows, from_row
from topologies.errors import InputError, suggest
from topologies.planning.planner import rules_run
from topologies.timing import sample_count

MSE = {"total": "mse_hz2", "steady": "steady_mse_hz2"}
RATES = {failure: f"{failure.name.lower()}_rate" for failure in Failure}
RATES[Failure.UNDETECTED_ISLAND] = "missed_island_rate"
_MEANS = ("bias_hz", "mse_hz2", "steady_mse_hz2", "settling_s", "spread_hz")
DIFF_DB = {name: name.replace("hz2", "diff_db") for name in MSE.values()}
_COMPARED = (*_MEANS, "trip_rate", *RATES.values(), "detection_s")
_TROUBLES = {  # the share of runs with each, and its place in a row
    f"{column.removesuffix('_s')}_rate": COLUMNS.index(column)
    for column in ("filter_lost_s", *WARNING_COLUMNS.values(), "timer_running_s")
}
# The released columns of summary.csv come first, in their order.
_METRICS = dict.fromkeys(
    [
        *(prefix + name for prefix in PREFIXES.values() for name in _MEANS),
        *(f"{p}{kind}trip_rate" for p in PREFIXES.values() for kind in ("", "false_", "missed_")),
        *("detection_s", "missed_island_rate", "false_alarm_rate"),
        *(prefix + RATES[f] for prefix in PREFIXES.values() for f in Failure if f.verdict),
        *_TROUBLES,
    ]
)


@dataclass(frozen=True)
class Outcome:
    """An outcome is one combination over its finished runs."""

    case: Case
    runs: int
    never_settled: int  # runs, which `settling_s` leaves out
    alone_never_settled: int
    metrics: dict[str, Interval]
    rule: str  # the rule or the variants of it that ran; empty without diffusion
    warnings: dict[str, float]  # by event, the most times a sample that any node had it
    unjudged_islands: float  # the share of islanded nodes that `missed_island_rate` leaves out
    curve: Curve | None
    by_seed: dict[str, dict[int, float]]  # each compared metric in each run; empty with no variants
    differences: dict[str, Interval] = field(default_factory=dict)  # from the first variant


def outcomes(sweep: SweepPlan, finished: Journal | Memory) -> list[Outcome]:
    found = [_outcome(sweep, finished, n) for n in range(len(sweep.cases))]
    if VARIANT not in sweep.keys:
        return found
    # The variant is the first key, so each one's cases come together, and in the same order.
    each = len(found) // len({case.values[VARIANT] for case in sweep.cases})
    return [
        replace(own, differences=_differences(own, found[n % each])) for n, own in enumerate(found)
    ]


def _differences(own: Outcome, first: Outcome) -> dict[str, Interval]:
    """Compare two combinations seed by seed, which cancels the noise that they share."""
    found = {}
    for name in _COMPARED:
        these, those = own.by_seed[name], first.by_seed[name]
        a, b = np.array([(these[s], those[s]) for s in these if s in those]).reshape(-1, 2).T
        found[f"{name}_diff"] = mean_interval(a - b)
        if name in DIFF_DB:
            found[DIFF_DB[name]] = paired_db(a, b)
    return found


def shown_metrics(results: list[Outcome], mse: str) -> list[str]:
    """List what a table or a figure shows, failures first."""
    if mse not in MSE:
        raise InputError(f'mse: "{mse}" is unknown. {suggest(str(mse), MSE)}')

    def means(name: str) -> list[float]:
        return [mean for o in results if not math.isnan(mean := o.metrics[name].mean)]

    recorded = bool(means("spread_hz"))
    errors = ["bias_hz", MSE[mse], "settling_s"] * bool(means("mse_hz2") or not recorded)
    failed = [name for name in RATES.values() if any(means(name))]
    others = ["spread_hz"] * recorded + ["trip_rate"] * any(means("trip_rate"))
    return failed + errors + others + ["detection_s"] * bool(means("detection_s"))


def _outcome(sweep: SweepPlan, finished: Journal | Memory, n: int) -> Outcome:
    topology = sweep.cases[n].topology
    lies, samples = [*map(topology.lies, topology.graph)], sample_count(topology.settings)
    values: dict[str, dict[int, float]] = defaultdict(dict)
    warnings: dict[str, float] = defaultdict(float)
    islanded = len({name for island in find_islands(topology) for name in island.nodes})
    runs = judged = 0
    for seed, rows in finished.runs(n):
        runs += 1
        nodes = [from_row(row, samples, liar) for row, liar in zip(rows, lies, strict=True)]
        judged += failures(nodes, Failure.UNDETECTED_ISLAND)[1]
        for name, value in (*_of_a_run(nodes), *_occurred(rows)):
            if value is not None:
                values[name][seed] = value
        for event, times in (pair for node in nodes for pair in node.warnings.items()):
            warnings[event] = max(warnings[event], times / samples)
    metrics = {name: _interval(name, [*values[name].values()]) for name in _METRICS}
    never, alone = (
        len(values[f"{p}mse_hz2"]) - len(values[f"{p}settling_s"]) for p in PREFIXES.values()
    )
    curve = learning_curve(topology, finished.curve(n)) if sweep.curves and runs else None
    rule = "; ".join(rules_run(topology))
    kept = {name: values[name] for name in _COMPARED} if VARIANT in sweep.keys else {}
    unjudged = 1 - judged / (runs * islanded) if runs and islanded else 0
    return Outcome(
        sweep.cases[n], runs, never, alone, metrics, rule, dict(warnings), unjudged, curve, kept
    )


def _of_a_run(nodes: list[NodeSummary]) -> Iterator[tuple[str, float | None]]:
    """Yield one run's value of each metric. Only runs are independent, and not their nodes."""
    network, honest = pool(nodes), sum(not node.misreports for node in nodes)
    for estimate, prefix in PREFIXES.items():
        own = network.of(estimate)
        yield f"{prefix}mse_hz2", own.rms_hz and own.rms_hz**2
        yield f"{prefix}steady_mse_hz2", own.steady_rms_hz and own.steady_rms_hz**2
        yield from (
            (prefix + key, getattr(own, key)) for key in ("bias_hz", "settling_s", "spread_hz")
        )
        yield f"{prefix}trip_rate", own.trips / honest if honest else None
        for failure in (failure for failure in Failure if failure.verdict or not prefix):
            failed, out_of = failures(nodes, failure, estimate)
            yield prefix + RATES[failure], failed / out_of if out_of else None
    delays = [d for node in nodes if node.mains and (d := node.mains.detection_s) is not None]
    yield "detection_s", sum(delays) / len(delays) if delays else None


def _occurred(rows: Rows) -> Iterator[tuple[str, bool | None]]:
    """Yield whether each trouble befell any node. An earlier release's run does not say."""
    for name, place in _TROUBLES.items():
        yield name, None if rows[0][place] is None else any(row[place] for row in rows)


def _interval(name: str, values: list[float]) -> Interval:
    if name.endswith("_rate"):
        return rate_interval(values)
    interval = mean_interval(values)
    is_size = not name.endswith("bias_hz")
    return interval._replace(low=0.0) if is_size and interval.low < 0 else interval
