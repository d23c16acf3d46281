"""Score a node from its logs, with the scorer that a running group uses.

This serves a run whose summary is missing or incomplete.
"""

import contextlib
import math
from collections import Counter

import numpy as np

from broker.run_folder.summarise import MAINS_STATES, no_stats
from hertzmesh.results.events import EventLog, LoggedEvent
from hertzmesh.results.folder import StoredRun, node_folder
from hertzmesh.results.logs import Samples
from nodes.events import Event
from nodes.output.interface import GroupStats, span_of
from nodes.output.logs import RESERVED
from nodes.output.scores import Scorer
from nodes.plan import LONG_GAP_S, NEVER, WARM_UP_S, NodePlan
from nodes.records import Row
from topologies.errors import InputError
from topologies.planning import planner
from topologies.resolved import Resolved
from topologies.schema import Settings
from topologies.timing import true_spans
from topologies.truth.islands import Island, TrueFrequency, find_islands

Log = dict[str, np.ndarray]

_COLUMNS = {"k", "va", "vb", "vc", "f_true", "f_alone", "f", "v_pos", "v_neg", "peers", "valid"}
_TRUTH_STEP_S = 0.01  # islands are found from rows about this far apart


def own_columns(log: Log) -> list[str]:
    """Name the columns that a user's classes added."""
    return [name for name in log if name not in RESERVED]


def reached(run: StoredRun, settings: Settings, name: str) -> int:
    """Count the samples that a node's logs show it to have finished."""
    folder, times = node_folder(run, name), [0.0]
    samples = Samples(folder)
    with contextlib.suppress(InputError):
        times += [samples.time(row) + 1 / settings.sample_rate for row in samples.last(1)]
    with contextlib.suppress(InputError):
        times += [event.t for event in [EventLog(folder).newest()] if event]
    return round(max(times) * settings.sample_rate)


def read_log(run: StoredRun, settings: Settings, name: str, samples: int) -> Log | None:
    """Return each column over the rows of this many samples, with NaN where the node has none."""
    if not (settings.log.every and samples):
        return None
    columns, count = run.samples(name), -(-samples // settings.log.every)
    if missing := _COLUMNS - columns.keys():
        raise InputError(f"node {name}: samples.csv has no column {min(missing)}.")
    rows = columns["k"] // settings.log.every
    known = (rows >= 0) & (rows < count)  # a run under way has gone on since
    table = np.full((len(columns), count), np.nan)
    table[:, rows[known]] = np.array(list(columns.values()))[:, known]
    return dict(zip(columns, table, strict=True)) if known.any() else None


def warming_up(log: Log, step: float) -> np.ndarray:
    """Mark the rows after a voltage comes back, which are not scored; see `protocol/node.py`."""
    warming = np.zeros(len(log["k"]), bool)
    for start, stop in true_spans(log["valid"] == 0):
        is_brief = (stop - start) * step <= LONG_GAP_S
        if not (is_brief and np.isnan(log["va"][start:stop]).all()):
            warming[stop : stop + round(WARM_UP_S / step)] = True
    return warming & (log["valid"] == 1)


def stats_from_logs(run: StoredRun, topology: Resolved, plan: NodePlan) -> GroupStats:
    """Make the stats of one node. It has no relays, and it has sent no message."""
    settings, name = topology.settings, plan["id"]
    stats, events = no_stats([plan]), _events(run, name)
    samples = reached(run, settings, name)
    with contextlib.suppress(InputError):  # the report names a damaged log
        if log := read_log(run, settings, name, samples):
            stats = stats._replace(scores=_scores(topology, log))
    rate = settings.sample_rate
    mains = [(0, round(e.t * rate), e.name) for e in events if e.name in MAINS_STATES]
    warnings: Counter[str] = Counter()
    for event in (event for event in events if event.kind.warning):
        warnings[event.name] += event.fields.get("times", 1)
    return stats._replace(
        samples=samples, mains=mains, warnings=[(0, *w) for w in warnings.items()]
    )


def islands_from_logs(run: StoredRun, topology: Resolved) -> list[Island]:
    """Find the islands with the logged true frequencies in place of the phasor tables."""
    settings, logged = topology.settings, {}
    stride = max(1, round(_TRUTH_STEP_S * settings.sample_rate / (settings.log.every or 1)))
    for name in (name for name in topology.graph if topology.node(name).phasors):
        with contextlib.suppress(InputError, KeyError):
            log = run.samples(name)
            t, hertz = (
                log["t"][::stride].copy(),
                log["f_true"][::stride] - settings.nominal_frequency,
            )
            steps = np.array([e.t for e in _events(run, name) if e.name == Event.SWITCHING])
            if len(t) > 1:
                logged[name] = TrueFrequency(t, hertz, steps)
    return find_islands(topology, logged)


def _events(run: StoredRun, name: str) -> list[LoggedEvent]:
    with contextlib.suppress(InputError):
        return list(EventLog(node_folder(run, name)).until(math.inf))
    return []


def _scores(topology: Resolved, log: Log) -> bytes:
    every = topology.settings.log.every
    rate = topology.settings.sample_rate / every
    # Which samples were steady is not known without the tables, so none counts as steady.
    scoring = planner.scoring(topology.changed(sample_rate=rate), [[0, NEVER]])
    rows = Row.zeros(len(log["k"]), 1)
    rows["f_alone"][:, 0], rows["f"][:, 0] = log["f_alone"], log["f"]
    rows["warmed_up"][:, 0] = (log["valid"] == 1) & ~warming_up(log, 1 / rate)
    scorer = Scorer(scoring, rows, log["f_true"][None].copy())
    scorer.watch(span_of(scoring, 0, 0, len(rows)))
    return scorer.scores.array.tobytes()
