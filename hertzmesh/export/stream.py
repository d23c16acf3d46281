"""Present a run as one stream of PMUs, and decide which instant goes into which frame.

Frames are stamped on the frame grid of the wall clock: `slot` counts frames since 1970. Each takes
the next instant of the run. A finished run plays from its start. A run under way plays LAG_S behind
its own clock, since nodes write their logs in batches.

A frame that cannot go within MOST_LATE_S of its slot, because the run or this process was held up,
takes a present slot instead: that leaves a gap in the stamps, and none in the run. When a live run
then catches up, playback skips ahead with it.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hertzmesh.export import c37118, signals
from hertzmesh.export.synchrophasors import Meter
from hertzmesh.results.folder import StoredRun, lost_nodes, node_folder
from hertzmesh.results.reading import read_settings
from hertzmesh.watch.polling import FINAL_REPORT_S
from topologies.errors import InputError

LAG_S = 0.22  # the 0.15 s between a node's writes, a cycle for the window, and some slack
MOST_LATE_S = 0.2
LEAST_SKIP_S = 0.15
STATUS_EVERY_S = 0.1
RETRY_S = 0.01


class Playback:
    def __init__(self, run: StoredRun, meter: Meter, rate: int) -> None:
        self._run, self._meter, self._rate = run, meter, rate
        self._slot: int | None = None
        self._instant = 0  # frames since the run's t = 0
        self._lost: set[str] = set()
        self._looked, self._complete_at = -math.inf, math.inf
        self._began = signals.start_time(run).timestamp()
        self._began += run.info.get("timing", {}).get("startup_s") or 0
        self._is_waiting = False  # for the run's logs
        self.ended = False
        self.missed = 0  # the slots that went by because this process was too slow

    def start(self, now: float) -> None:
        """Start the playback clock.

        Only the first call counts, so the run plays on with no client.
        """
        if self._slot is None:
            self._look(now, least_skip=0)
            too_early = min(self._began - now, 0) + LAG_S if self._complete_at == math.inf else 0
            self._slot = math.ceil((now + max(too_early, 0)) * self._rate)

    def pause(self, now: float) -> float:
        """Return the seconds until it is worth asking for frames."""
        wait = math.inf if self._slot is None else self._slot / self._rate - now
        return wait if wait > 0 else min(RETRY_S, 1 / self._rate)

    def frames(self, now: float) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the frames that are due: microseconds since 1970, and the measurements."""
        if self._slot is None or self.ended:
            return
        if abs(now - self._looked) >= STATUS_EVERY_S:
            self._look(now, LEAST_SKIP_S)
        late = now - self._slot / self._rate
        if late > MOST_LATE_S or late < -LAG_S - 2 / self._rate:  # or the clock was set back
            self.missed += 0 if self._is_waiting else max(math.ceil(late * self._rate), 0)
            self._slot = math.ceil(now * self._rate)
        while self._slot / self._rate <= now:
            t = self._instant / self._rate
            short = self._meter.load(t)
            self._is_waiting = now < self._complete_at and any(
                log.name not in self._lost for log in short
            )
            if self._is_waiting:
                return
            if now >= self._complete_at and self._meter.is_past_the_end(t):
                self.ended = True
                return
            stamp = (2 * self._slot * c37118.TIME_BASE + self._rate) // (2 * self._rate)
            self._slot, self._instant = self._slot + 1, self._instant + 1
            yield stamp, self._meter.measure(t)

    def _look(self, now: float, least_skip: float) -> None:
        """Check whether the run has ended, has lost a node, or has got ahead of the playback."""
        self._looked = now
        if self._complete_at < math.inf:
            return
        if self._run.status != "running":
            launcher_was_killed = self._run.info["status"] == "running"
            self._complete_at = now + FINAL_REPORT_S if launcher_was_killed else -math.inf
            return
        self._lost = set(lost_nodes(self._run.info))
        # The run's clock holds back a run that is not paced, whose logs are far ahead.
        present, worthwhile = now - self._began, self._instant / self._rate + LAG_S + least_skip
        if present > worthwhile:
            logs = (log for log in self._meter.logs if log.name not in self._lost)
            logged = min((log.latest() for log in logs), default=present)
            if present - logged > LAG_S:  # it is late, and its logs are the only clock
                present = logged
            if present > worthwhile:
                self._instant = math.ceil((present - LAG_S) * self._rate)


@dataclass(frozen=True)
class Stream:
    pmus: list[c37118.Pmu]
    rate: int  # frames a second
    header: bytes  # these two are frames' bodies
    configuration: bytes
    playback: Playback


def open_stream(
    run: StoredRun, nodes: list[str] | None = None, rate: int | None = None, kv: float | None = None
) -> Stream:
    settings = read_settings(run)
    nominal, logged = settings.nominal_frequency, signals.logged_rate(run, settings)
    if nominal not in c37118.NOMINAL_CODES:
        raise InputError(
            f"{run.path}: its nominal frequency is {nominal:g} Hz, and IEEE C37.118 knows only 50 "
            "and 60. Use hertzmesh export."
        )
    rate, fastest = round(nominal) if rate is None else rate, min(int(logged), c37118.MAX_RATE)
    if not 1 <= rate <= fastest:
        raise InputError(f"--rate: must be 1 to {fastest} frames a second here, not {rate}.")
    if len(nodes or run.nodes) > c37118.MAX_PMUS:
        raise InputError(
            f"{run.path}: one stream can describe {c37118.MAX_PMUS} PMUs, not "
            f"{len(nodes or run.nodes):,}. Choose some with --node, once for each."
        )
    folders = list(dict.fromkeys(node_folder(run, name) for name in nodes or run.nodes))
    names = [folder.name for folder in folders]
    bases = [signals.base_kv(settings, name, kv) for name in names]
    pmus = _pmus(names)
    lines = [f"Simulated by hertzmesh: {settings.name}. Each line: IDCODE node kV"]
    lines += [f"{p.idcode} {n} {base:g}" for p, n, base in zip(pmus, names, bases, strict=True)]
    header = "\r\n".join(map(signals.ascii_name, lines)).encode()[: c37118.MAX_BODY]
    playback = Playback(run, Meter(folders, bases, logged, nominal), rate)
    return Stream(pmus, rate, header, c37118.configuration(pmus, nominal, rate), playback)


def _pmus(names: list[str]) -> list[c37118.Pmu]:
    """Number the PMUs from 1. A name cut or spelled like another ends in ~ and its number."""
    spelled = [signals.ascii_name(name) for name in names]
    uses, pmus = Counter(spelled), []
    for idcode, station in enumerate(spelled, 1):
        if uses[station] > 1 or len(station) > c37118.NAME_LENGTH:
            station = station[: c37118.NAME_LENGTH - len(f"~{idcode}")] + f"~{idcode}"
        pmus.append(c37118.Pmu(idcode, station))
    return pmus
