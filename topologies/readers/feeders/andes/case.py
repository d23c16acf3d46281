"""Load a PSS/E or ANDES case into an ANDES system, with all our corrections, and solve it.

`load_and_solve` gives the system from which a simulation starts. Call it, and whatever uses the
system afterwards, within `quiet`.
"""

import io
import itertools
import logging
import statistics
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import yaml

from topologies.errors import InputError, listing
from topologies.files import read_bytes
from topologies.readers.feeders.andes import power_flow
from topologies.readers.feeders.andes.dyr_file import Dynamics, Machines, as_andes_reads_it
from topologies.readers.feeders.andes.raw_file import read_raw
from topologies.readers.feeders.andes.raw_network import Network, as_network, machine_id
from topologies.readers.feeders.andes.simulation import (
    STEP_S,
    Progress,
    add_events,
    branches,
    devices,
    switch_shunts_with_lines,
)
from topologies.readers.feeders.events import Event
from topologies.readers.feeders.feeder import MAX_FILE_BYTES, Feeder, import_extra, read_text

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
    "PFlow.linsolve=1",  # a kept factorisation crashes once a generator changes its equation
    "Runtime.dime_enabled=0",  # it would stream to a server that the case names
]
_OPTIONS = {"no_output": True, "default_config": True, "config_option": _SETTINGS}


class Case(NamedTuple):
    system: Any  # ANDES's `System`
    feeder: Feeder  # its buses and links, and what to tell the user
    network: Network | None  # of a `.raw` file
    dynamics: Dynamics | None  # of a `.dyr` file beside it


def load_and_solve(
    path: Path,
    dyr: Path | None,
    events: Sequence[Event] | None = None,
    progress: Progress = lambda stage, fraction: None,
) -> Case:
    """Load a case and its dynamic data with all corrections, and solve and check its power flow.

    ANDES takes no event after that, so they are given here. With an empty list, the case's own
    events stay. With `None` they stay too, and the case needs no dynamic model.
    """
    case = system, feeder, network, dynamics = load(path, dyr, progress)
    if system.Fortescue.n:
        raise InputError(f"{path}: it has single-phase buses (Fortescue), which can't be nodes.")
    if dynamics:
        feeder.notes += dynamics.notes
        feeder.warnings += dynamics.warnings
    if events is not None:
        add_events(system, events, feeder, str(path))
    if network:
        switch_shunts_with_lines(system, network.line_shunts)
    system.add("Output", {"model": "Bus"})  # so that a simulation keeps no other variable
    with _listening() as complaints:
        if not system.setup():
            raise InputError(f"{path}: a device names a bus or another device that is not there.")
    feeder.warnings += (
        f"ANDES replaced a value that it cannot use: {text.partition(' idx=')[0]}"
        for text in complaints
        if "corrected to" in text
    )
    if network:
        _solve_psse(system, network, feeder, path)
    else:
        _solve_andes(system, feeder, path)
    return case


def _solve_andes(system: Any, feeder: Feeder, path: Path) -> None:
    if not system.PFlow.run():
        raise InputError(f"{path}: the power flow does not converge, even before any event.")
    lines = system.Line
    differ = np.not_equal(lines.b1.v, lines.b2.v) | np.not_equal(lines.g1.v, lines.g2.v)
    if unequal := [str(idx) for idx in itertools.compress(lines.idx.v, differ)]:
        feeder.warnings.append(
            "ANDES puts g1 and b1 at both ends of a line, and ignores g2 and b2, which differ at: "
            f"{listing(unequal)}. Give those shunts as Shunt devices."
        )


def _solve_psse(system: Any, network: Network, feeder: Feeder, path: Path) -> None:
    if not system.Slack.n:
        raise InputError(
            f"{path}: no swing bus has a generator in service. Give one generator's bus type 3."
        )
    left_out = f"The simulation leaves out the case's {'; '.join(network.left_out)}."
    if not power_flow.solve(system, network, feeder):
        advice = "Check that PSS/E solves the case, and that each island has a swing bus."
        advice = left_out if network.left_out else advice
        raise InputError(
            f"{path}: the power flow does not converge, even before any event. {advice}"
        )
    feeder.notes += network.notes
    if network.left_out:
        feeder.warnings.append(left_out)
    if warning := power_flow.disagreement(network.raw, power_flow.solved_voltages(system)):
        feeder.warnings.append(warning)
    else:
        feeder.notes.append(
            "The power flow agrees with the voltages stored in the file, within "
            f"{power_flow.AGREES_PU} pu and {power_flow.AGREES_DEGREES} degrees at every bus."
        )


def load(path: Path, dyr: Path | None, progress: Progress) -> Case:
    """Load a case, to which devices can still be added. This is enough to know its network."""
    if path.suffix.lower() == ".xlsx":
        _check_workbook(path)
    network = as_network(read_raw(path)) if path.suffix.lower() == ".raw" else None
    progress("starting ANDES (its first start takes about a minute)", None)
    andes = import_extra("andes", "andes", f"{path}: this is a PSS/E or ANDES case")
    with _listening() as complaints, tempfile.TemporaryDirectory() as scratch:
        if network:
            system = _built(andes, network)
        else:
            readable = _readable(path, Path(scratch))
            system = andes.load(readable, setup=False, use_input_path=False, **_OPTIONS)
        if system is None:
            raise InputError(f"{path}: ANDES can't read it. {' '.join(complaints[-3:])}")
        machines = network.machines if network else _machines(system)
        dynamics = _add_dynamics(system, dyr, machines, Path(scratch)) if dyr else None
    feeder = _feeder(system, path, dyr)
    if network:
        _describe_raw_file(network, feeder)
    return Case(system, feeder, network, dynamics)


def _built(andes: ModuleType, network: Network) -> Any:
    system = andes.System(**_OPTIONS)
    system.config.mva = network.raw.base_mva
    system.config.freq = network.raw.frequency or 60
    for model, parameters in network.devices.items():
        for device in parameters:
            system.add(model, dict(device))
    return system


def _machines(system: Any) -> Machines:
    """Find the generators that a `.dyr` file can name in an ANDES case: those with a `subidx`."""
    generators = system.groups["StaticGen"].models.values()
    return {
        (bus, machine_id(str(subidx))): subidx
        for model in generators
        for bus, subidx in zip(model.bus.v, model.subidx.v, strict=True)
    }


def _add_dynamics(system: Any, dyr: Path, machines: Machines, scratch: Path) -> Dynamics:
    import andes.io.psse as reader

    models = yaml.safe_load(Path(reader.__file__).with_name("psse-dyr.yaml").read_bytes())
    dynamics = as_andes_reads_it(dyr, models, machines)
    if not reader.read_add(system, _copy(dynamics.text, scratch / "case.dyr")):
        raise InputError(
            f"{dyr}: a controller in it lacks the machine or exciter that it acts on. Remove it, "
            f"or add that model. {' '.join(dynamics.warnings)}"
        )
    _join_renewable_controllers(system, dynamics)
    return dynamics


def _join_renewable_controllers(system: Any, dynamics: Dynamics) -> None:
    """Give each wind or solar plant its own controllers. ANDES gives all to a bus's first plant."""
    parts = [
        (model, row, machine)
        for name, machines in dynamics.machines.items()
        if (model := system.models.get(name)) and model.group.startswith("Ren")
        for row, machine in enumerate(machines, model.n - len(machines))
    ]
    by_plant = {(machine, model.group): model.idx.v[row] for model, row, machine in parts}
    for model, row, machine in parts:
        for link in model.idx_params.values():  # each names a device of the group `link.model`
            if (machine, link.model) in by_plant:
                link.v[row] = by_plant[machine, link.model]


def _describe_raw_file(network: Network, feeder: Feeder) -> None:
    """Add what matters even if the case is not simulated."""
    raw = network.raw
    feeder.kv = {str(number): bus["BASKV"] for number, bus in network.buses.items()}
    if raw.frequency is None:
        feeder.notes.append("The case states no frequency, so 60 Hz is assumed.")
    if raw.is_change_case:
        feeder.notes.append(
            "The header has IC = 1, for changes to another case. The file lists a swing bus and "
            "every bus that it uses, so it is read as a whole case."
        )
    if raw.has_substations:
        feeder.warnings.append(
            "The case's node-breaker data (substations) are not read. Each bus is one node, even "
            "where open switches divide it or disconnect a branch. If any do, save the case as "
            "bus-branch data, such as version 33."
        )
    unused = ("DC line", "VSC line", "multi-terminal DC line", "FACTS device")
    feeder.note(
        "Not links, and left out of any simulation",
        (f"{name}s" for name in unused if raw.sections.get(name)),
    )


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
    """Return an ANDES case, or a copy in the one spelling that ANDES reads."""
    if path.suffix == ".xlsx" or (path.suffix == ".json" and _is_ascii(path)):
        return str(path.resolve())  # where the tables that it names are found beside it
    copy = scratch / f"case{path.suffix.lower()}"
    if copy.suffix == ".xlsx":
        copy.write_bytes(read_bytes(path, MAX_FILE_BYTES))
        return str(copy)
    return _copy(read_text(path)[0], copy)


def _copy(text: str, file: Path) -> str:
    file.write_bytes(text.encode("ascii", "replace"))
    return str(file)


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
def _listening() -> Iterator[list[str]]:
    """Collect ANDES's warnings instead of showing them."""
    logger, complaints = logging.getLogger("andes"), _Complaints()
    logger.addHandler(complaints)
    try:
        yield complaints.texts
    finally:
        logger.removeHandler(complaints)


@contextmanager
def quiet(path: Path) -> Iterator[None]:
    """Keep ANDES from printing, and word its exceptions."""
    try:
        with (
            _listening(),
            warnings.catch_warnings(action="ignore"),
            np.errstate(),
            redirect_stdout(io.StringIO()),
        ):
            yield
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
