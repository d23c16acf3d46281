"""Read the files that users bring. The rest of the product needs only these three entrances:

`read_inputs`, here
    Reads the recordings, frequency traces and phasor tables that a topology names, and checks it
    against its grid's case.
`recordings`
    Opens one recording and finds its voltages, for `hertzmesh recording` and `reproduce`.
`feeders`
    Reads a network model and writes it as a topology, for `hertzmesh import`. It also starts the
    simulation of a case in a closed loop.

`tables/` parses delimited text for all of them, and `dynamics/` turns tables into true frequencies.
An import contract in pyproject.toml keeps other code from reaching past the entrances.
"""

import copy
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nodes.user_code import is_users
from topologies.checking.validation import Validated
from topologies.errors import Problem
from topologies.parts import parts_of
from topologies.schema import Settings, named_files
from topologies.timing import sample_count
from topologies.truth.frequency import Tables
from topologies.truth.recorded import TripStatus

MAX_RECORDED_SAMPLES = 50_000_000


class Inputs(NamedTuple):
    settings: Settings  # with absolute paths, and with what the files settle
    voltages: dict[str, np.ndarray]  # of the recorded nodes
    tables: Tables
    errors: list[Problem]
    warnings: list[Problem]
    trips: dict[str, TripStatus]  # of the recorded nodes that have a `trip_channel`


def read_inputs(validated: Validated, names: list[str], folder: Path) -> Inputs:
    """Read every file whose keys are free of errors. `names` are the ids of all nodes."""
    inputs = Inputs(_anchored(validated.settings, folder), {}, Tables(), [], [], {})
    if not validated.broken & {"sample_rate", "nominal_frequency"}:
        inputs = _with_recordings(inputs)
        if "duration" not in validated.broken:
            inputs = _with_tables(inputs, names)
        inputs = _with_case(inputs, names)
    return inputs


def _anchored(settings: Settings, folder: Path) -> Settings:
    """Make paths absolute, so that the run folder's copy still finds its files."""

    def absolute(name: str) -> str:
        path = folder / os.path.expanduser(name)
        if not os.path.exists(path):  # perhaps written on Windows
            path = folder / os.path.expanduser(name.replace("\\", "/"))
        return os.path.abspath(path)

    def with_file(model: Any, key: str) -> Any:
        if not (keys := getattr(model, key)):
            return model
        files = {name: absolute(path) for name, path in named_files(keys).items()}
        return model.model_copy(update={key: keys.model_copy(update=files)})

    for part in parts_of(settings):
        if is_users((plan := part.plan(settings))["kind"]):
            settings = part.with_folder(settings, absolute(plan["folder"] or "."))
    nodes = copy.copy(settings.nodes)
    for name, node in nodes.items():
        nodes[name] = with_file(with_file(node, "recording"), "phasors")
    if any(change.trace for change in settings.frequency):
        changes = [with_file(change, "trace") for change in settings.frequency]
        settings = settings.model_copy(update={"frequency": changes})
    if grid := settings.grid:
        files = {key: absolute(path) for key, path in grid.files.items()}
        settings = settings.model_copy(update={"grid": grid.model_copy(update=files)})
    return settings.model_copy(update={"nodes": nodes})


def _with_case(inputs: Inputs, names: list[str]) -> Inputs:
    if not (inputs.settings.grid and inputs.settings.grid.case):
        return inputs
    from topologies.readers.feeders.andes.checks import check_case

    settings, errors = check_case(inputs.settings, names)
    return inputs._replace(settings=settings, errors=inputs.errors + errors)


def _with_recordings(inputs: Inputs) -> Inputs:
    settings = inputs.settings
    wanted = {name: node.recording for name, node in settings.nodes.items() if node.recording}
    if not wanted:
        return inputs
    from topologies.readers.recordings.replay import RecordingProblems, Request, prepare

    given, rate = settings.model_fields_set, settings.sample_rate
    requests = {}
    for name, recording in wanted.items():
        keys: dict[str, Any] = dict(recording)
        keys |= {"file": Path(recording.file), "channels": tuple(recording.channels or ()) or None}
        requests[name] = Request(**keys)
    nominal = settings.nominal_frequency if "nominal_frequency" in given else None
    try:
        replay = prepare(requests, rate, nominal, MAX_RECORDED_SAMPLES)
    except RecordingProblems as error:
        errors = [Problem(("nodes", n, "recording", key), m) for n, key, m in error.problems]
        return inputs._replace(errors=errors)
    nodes = copy.copy(settings.nodes)
    for name, recording in wanted.items():
        recording = recording.model_copy(update={"channels": list(replay.channels[name])})
        nodes[name] = nodes[name].model_copy(update={"recording": recording})
    overlap = len(next(iter(replay.voltages.values())))
    update = {"nodes": nodes, "nominal_frequency": replay.nominal_frequency}
    if "duration" not in given or settings.duration is None:
        update["duration"] = overlap / rate
    settings, errors = settings.model_copy(update=update), []
    if sample_count(settings) > overlap:
        message = f"the recordings cover only {overlap / rate:g} s. Shorten it, or leave it out."
        errors.append(Problem(("duration",), message))
    notes = [Problem(("nodes", name, "recording"), text) for name, text in replay.warnings]
    return Inputs(settings, replay.voltages, inputs.tables, errors, notes, replay.trips)


def _with_tables(inputs: Inputs, names: list[str]) -> Inputs:
    settings, nodes = inputs.settings, inputs.settings.nodes
    if not any(c.trace for c in settings.frequency) and not any(n.phasors for n in nodes.values()):
        return inputs
    from topologies.readers.dynamics import Loader

    followers = [name for name in names if not (name in nodes and nodes[name].has_own_frequency)]
    loader = Loader(settings, followers)
    errors, warnings = inputs.errors + loader.errors, inputs.warnings + loader.warnings
    return Inputs(loader.settings, inputs.voltages, loader.tables, errors, warnings, inputs.trips)
