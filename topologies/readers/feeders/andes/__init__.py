"""Read and simulate PSS/E `.raw` and `.dyr` files and ANDES cases, with ANDES.

ANDES (Cui, Li and Tomsovic, "Hybrid Symbolic-Numeric Framework for Power System Modeling and
Analysis") is under the GPL. It is an optional extra that we call, and none of it is copied here.

`raw_file.py`, `raw_network.py` and `dyr_file.py` read PSS/E's files, and need no ANDES. `case.py`
loads the result and has `power_flow.py` solve it. `simulation.py` adds the events, and runs them.

In a closed loop, `checks.py` holds a topology against the case's `outline.py`, `stepping.py` moves
ANDES on by one step at a time, and `ticks.py` chooses those steps and interpolates between them.
`closed_loop.py` translates between such a topology's keys and the import's events.
"""

from pathlib import Path

from topologies.errors import InputError
from topologies.readers.feeders.andes.case import load, load_and_solve, quiet
from topologies.readers.feeders.andes.closed_loop import read_for_loop
from topologies.readers.feeders.andes.simulation import (
    GENERATORS,
    STEP_S,
    devices,
    simulate,
    timed_events,
)
from topologies.readers.feeders.events import Study, parse_events
from topologies.readers.feeders.feeder import Feeder

AFTER_S = 9  # simulated after the last event begins, by default
MAX_PHASORS = 10_000_000  # rows times buses


def read_andes(path: Path, study: Study) -> Feeder:
    events = parse_events(study)
    dyr = dyr_of(path, study.dyr)
    with quiet(path):
        if study.closed_loop:
            duration = study.duration or max((event.at for event in events), default=1) + AFTER_S
            return read_for_loop(path, dyr, events, duration, study.progress)
        if not (events or study.duration):
            system, feeder, *_ = load(path, dyr, study.progress)
            if not (any(devices(system, *GENERATORS)) and any(timed_events(system))):
                return feeder  # there is nothing to simulate
        system, feeder, *_ = load_and_solve(path, dyr, events, study.progress)
        starts = [event.at for event in events] or [at for *_, at in timed_events(system)]
        duration = study.duration or max(starts) + AFTER_S
        if duration > (most := MAX_PHASORS * STEP_S / len(feeder.buses)):
            raise InputError(f"--duration: this case can be simulated for {most:,.0f} s at most.")
        feeder.phasors = simulate(system, duration, feeder, str(path), study.progress)
        return feeder


def dyr_of(path: Path, given: str | None) -> Path | None:
    """Return the `.dyr` file that was given, or else a `.raw` file's namesake."""
    if given:
        return Path(given)
    name = f"{path.stem}.dyr".lower() if path.suffix.lower() == ".raw" else None
    return min((file for file in path.parent.iterdir() if file.name.lower() == name), default=None)
