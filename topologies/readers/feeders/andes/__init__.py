"""Read and simulate PSS/E `.raw` and `.dyr` files and ANDES cases, with ANDES.

ANDES (Cui, Li and Tomsovic, "Hybrid Symbolic-Numeric Framework for Power System Modeling and
Analysis") is under the GPL. It is an optional extra that we call, and none of it is copied here.
"""

import io
import logging
import statistics
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from topologies.errors import InputError
from topologies.files import read_bytes
from topologies.readers.feeders.andes.raw_file import RawFile, as_version_33, read_raw
from topologies.readers.feeders.andes.simulation import (
    GENERATORS,
    STEP_S,
    add_events,
    branches,
    devices,
    simulate,
    timed_events,
)
from topologies.readers.feeders.events import Study, parse_events
from topologies.readers.feeders.feeder import MAX_FILE_BYTES, Feeder, import_extra, read_text

AFTER_S = 9  # simulated after the last event begins, by default
MAX_PHASORS = 10_000_000  # rows times buses
# A case may carry settings of its own. These stand over them.
_SETTINGS = [
    *("TDS.method=trapezoid", "TDS.t0=0", f"TDS.tstep={STEP_S}", "TDS.fixt=1", "TDS.shrinkt=1"),
    *("TDS.tol=1e-6", "TDS.max_iter=30", "TDS.check_conn=1", "TDS.test_init=1", "TDS.qrt=0"),
    "TDS.linesearch=0",  # with it, the solver may not find the voltages of a bolted fault
    "TDS.criteria=0",  # it would take a tripped generator for one that is out of step
    *(
        "TDS.save_every=1",
        "TDS.limit_store=0",
        "TDS.no_tqdm=1",
        "Runtime.seed=1",
        "Runtime.numba=0",
    ),
    "Runtime.dime_enabled=0",  # it would stream to a server that the case names
]


def read_andes(path: Path, study: Study) -> Feeder:
    events = parse_events(study)
    dyr = _dyr(path, study)
    if path.suffix.lower() == ".xlsx":
        _check_workbook(path)
    raw = read_raw(path) if path.suffix.lower() == ".raw" else None
    text, isolated = as_version_33(raw) if raw else ("", set())
    study.progress("starting ANDES (its first start takes about a minute)", None)
    with _quiet(path) as complaints, tempfile.TemporaryDirectory() as scratch:
        andes = import_extra("andes", "andes", f"{path}: this is a PSS/E or ANDES case")
        system = andes.load(
            _copy(text, Path(scratch, "case.raw")) if raw else _readable(path, Path(scratch)),
            addfile=dyr and _readable(dyr, Path(scratch)),
            setup=False,
            use_input_path=False,
            no_output=True,
            default_config=True,
            config_option=_SETTINGS,
        )
        if system is None:
            raise InputError(f"{path}: ANDES can't read it. {' '.join(complaints[-3:])}")
        system.Bus.u.v[:] = [
            u * (str(bus) not in isolated)
            for bus, u in zip(system.Bus.idx.v, system.Bus.u.v, strict=True)
        ]
        feeder = _feeder(system, path, dyr)
        if raw:
            _note_left_out(raw, feeder)
        case_events = timed_events(system) if any(devices(system, *GENERATORS)) else ()
        starts = [event.at for event in events] or [at for *_, at in case_events]
        if not (feeder.buses and (starts or study.duration)):
            return feeder
        feeder.notes += (f"ANDES says: {text}." for text in complaints if "supported" in text)
        duration = study.duration or max(starts) + AFTER_S
        if duration > (most := MAX_PHASORS * STEP_S / len(feeder.buses)):
            raise InputError(f"--duration: this case can be simulated for {most:,.0f} s at most.")
        add_events(system, events, feeder, str(path))
        feeder.phasors = simulate(system, duration, feeder, str(path), study.progress)
        return feeder


def _dyr(path: Path, study: Study) -> Path | None:
    """Return the `.dyr` file that was given, or else a `.raw` file's namesake."""
    if study.dyr:
        return Path(study.dyr)
    name = f"{path.stem}.dyr".lower() if path.suffix.lower() == ".raw" else None
    return min((file for file in path.parent.iterdir() if file.name.lower() == name), default=None)


def _check_workbook(path: Path) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path, MAX_FILE_BYTES))) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacked, it passes {MAX_FILE_BYTES // 10**6} MB.")
            if b'name="Bus"' in archive.read("xl/workbook.xml"):
                return
    except InputError:
        raise
    except Exception:  # zipfile has no one error for a damaged archive
        pass
    raise InputError(
        f'{path}: can\'t import this kind of file: it is no ANDES case, which has a sheet "Bus". '
        "Save an edge list as CSV."
    )


def _readable(path: Path, scratch: Path) -> str:
    """Return the file, or a copy in the one spelling that ANDES reads."""
    if path.suffix == ".xlsx" or (path.suffix == ".json" and _is_ascii(path)):
        return str(path.resolve())  # where the tables that it names are found beside it
    suffix = path.suffix.lower() if path.suffix.lower() in (".json", ".xlsx") else ".dyr"
    copy = scratch / f"case{suffix}"
    if suffix == ".xlsx":
        copy.write_bytes(read_bytes(path, MAX_FILE_BYTES))
        return str(copy)
    lines = read_text(path)[0].split("\n")
    if suffix == ".dyr":
        lines = [line for line in lines if not line.lstrip().startswith(("//", "@!"))]
    return _copy("\n".join(lines), copy)


def _copy(text: str, file: Path) -> str:
    file.write_bytes(text.encode("ascii", "replace"))
    return str(file)


def _note_left_out(raw: RawFile, feeder: Feeder) -> None:
    if raw.frequency is None:
        feeder.notes.append("The case states no frequency, so 60 Hz is assumed.")
    unused = ("DC line", "VSC line", "multi-terminal DC line", "FACTS device")
    feeder.note(
        "Not links, and left out of any simulation",
        (f"{n}s" for n in unused if raw.sections.get(n)),
    )


def _is_ascii(path: Path) -> bool:
    data = read_bytes(path, MAX_FILE_BYTES)
    return data.isascii() and b"\0" not in data


def _feeder(system: Any, path: Path, dyr: Path | None) -> Feeder:
    files = f"{path.name} with {dyr.name}" if dyr else path.name
    kind = "PSS/E" if path.suffix.lower() == ".raw" else "ANDES"
    feeder = Feeder(path.stem, f"the {kind} case {files}")
    feeder.nominal_frequency = _settle_frequency(system, kind == "PSS/E")
    bus = system.Bus
    used = {str(index): bool(u) for index, u in zip(bus.idx.v, bus.u.v, strict=True)}
    feeder.buses = [name for name in used if used[name]]
    feeder.kv = dict(zip(used, map(float, bus.Vn.v), strict=True))
    places = dict(zip(used, zip(bus.xcoord.v, bus.ycoord.v, strict=True), strict=True))
    feeder.positions = {name: (float(x), float(y)) for name, (x, y) in places.items() if x or y}
    opened = []
    for model, row, (a, b) in branches(system):
        if missing := [name for name in (a, b) if name not in used]:
            raise InputError(f"{path}: the branch {a}-{b} ends at {missing[0]}, which is no bus.")
        if model.u.v[row] and used[a] and used[b]:
            feeder.links.append((a, b))
        else:
            opened.append(f"{a}-{b}")
    feeder.note("Out of service, so not links", opened)
    feeder.note("Buses left out as out of service", (name for name in used if not used[name]))
    return feeder


def _settle_frequency(system: Any, from_header: bool) -> float:
    """Set the rotors' own `fn`, which ANDES leaves at 60 Hz whatever a `.raw` file says."""
    if from_header:
        for model in system.models.values():
            if "fn" in model.num_params:
                model.fn.v[:] = [system.config.freq] * model.n
    rated = [model.fn.v[row] for model, row in devices(system, "SynGen")]
    return float(statistics.mode(rated or [system.config.freq]))


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(" ".join(record.getMessage().split())[:300])


@contextmanager
def _quiet(path: Path) -> Iterator[list[str]]:
    """Collect ANDES's warnings instead of showing them, and word its exceptions."""
    logger, complaints = logging.getLogger("andes"), _Complaints()
    logger.addHandler(complaints)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(),
            redirect_stdout(io.StringIO()),
        ):
            yield complaints.texts
    except InputError:
        raise
    except OSError as error:
        place = error.filename or f"a file in {tempfile.gettempdir()}"
        raise InputError(f"{path}: ANDES cannot use {place}: {error.strerror or error}.") from None
    except Exception as error:  # ANDES passes on whatever a damaged record raises
        raise InputError(
            f"{path}: ANDES can't use it: {type(error).__name__}: {str(error)[:300]}. Look for a "
            "record that is cut short, or that names a bus or generator that is not there."
        ) from None
    finally:
        logger.removeHandler(complaints)
