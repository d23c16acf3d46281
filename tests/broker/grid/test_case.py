"""A grid with a `case`: its keys, its checks and its planning. None of this needs ANDES."""

import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hertzmesh.results.grid import describe_event, describe_grid
from hertzmesh.studies.sweep.dispatch import ClusterExecutor
from hertzmesh.studies.sweep.execute import execute
from tests.topologies.feeders.andes.test_andes import DYR, RAW
from tests.topologies.feeders.helpers import Imported, write
from topologies import grid as planned
from topologies.errors import InputError
from topologies.planning import planner
from topologies.planning.inject import inject
from topologies.readers.feeders.andes import checks
from topologies.readers.feeders.andes.stepping import State
from topologies.readers.feeders.andes.ticks import Ticks
from topologies.topology import load
from topologies.truth.disturbances import disturbances
from topologies.truth.unsteady import unsteady

EVENTS = [
    {"at": 0.5, "fault": {"bus": "bus 4"}},
    {"at": 1, "open_line": {"from": 1, "to": 3, "circuit": 2, "duration": 0.25}},
    {"at": 1.5, "trip_generator": {"bus": 2}},
]


@pytest.fixture(autouse=True)
def _beside_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checks, "has_andes", lambda: True)
    write("study/grid.raw", RAW)
    write("study/grid.dyr", DYR)


def loaded(grid=(), **keys):
    data = {"grid": {"case": "grid.raw", **dict(grid)}, "links": [[1, 3], [3, 5]]} | keys
    return load(write("study/loop.yaml", json.dumps(data)))


def event(**keys):
    return {"grid": {"events": [{"at": 1, **keys}]}}


def opening(a, b, **keys):
    return {"at": 1, "open_line": {"from": a, "to": b, **keys}}


def test_each_node_has_its_own_bus_and_the_files_are_found_from_anywhere(tmp_path):
    topology = loaded({"events": EVENTS}, nodes={3: {"load_mw": 40}})
    settings = topology.settings
    assert topology.files == [tmp_path / "study" / name for name in ("grid.raw", "grid.dyr")]
    assert [plan.get("bus", 0) for plan in planner.plans(topology)] == [0, 1, 2]
    assert (planned.kind(settings), planned.reach(settings)) == ("andes", 20)
    assert planned.tick(settings) == 40  # a breaker's 60 ms, less the reach
    assert load(write("elsewhere.yaml", topology.to_yaml())).settings.grid == settings.grid


def test_the_end_of_a_fault_or_of_an_opening_is_an_event_too():
    topology = loaded({"events": EVENTS})
    assert disturbances(topology, "3", ()) == [0.5, 0.6, 1, 1.25, 1.5]
    ((first, last),) = unsteady(topology)
    assert first == 500 and last > 2000
    assert describe_grid(topology.settings.grid).startswith("grid.raw with grid.dyr, simulated")
    assert list(map(describe_event, topology.settings.grid.events)) == [
        "a three-phase fault at bus bus 4, until 0.6 s",
        "circuit 2 from bus 1 to bus 3 opened, until 1.25 s",
        "all generation at bus 2 tripped",
    ]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"grid": {"inertia": 4}}, r"grid.inertia: is a key of the built-in grid"),
        (event(lose_mw=5), r"events\[0\].lose_mw: is an event of the built-in grid"),
        ({"grid": {"case": None, "dyr": "grid.dyr"}}, r'grid.dyr: needs a "case"'),
        ({"grid": {"case": None, "events": EVENTS}}, r'events\[0\].fault: needs a "case"'),
        ({"grid": {"case": "other.raw"}}, r"grid.case: .*other.raw: no such file"),
        ({"grid": {"case": "grid.dyr"}}, r"grid.case: grid.dyr is no PSS/E case"),
        (event(), r"needs exactly one of lose_mw, trip_generator"),
        (event(at=0, fault={"bus": 3}), r"events\[0\].at: must be at least 0.001 s"),
        (event(fault={"bus": 3, "at": 1}), r"fault.at: unknown key. Put it beside fault"),
        (event(fault={"bus": 3, "type": "lg"}), r"fault.type: .* are three-phase"),
        (event(fault={"bus": 9}), r"fault.bus: the case has no bus 9"),
        (event(trip_generator={"bus": 3}), r"bus 3 has no generator in service. These have: 2, 1"),
        (event(trip_generator={"bus": 2, "unit": 2}), r"unit: bus 2 has 1 in service"),
        (event(**opening(1, 5)), r"no branch in service joins 1 and 5. Bus 1 is joined to: 3"),
        (event(**opening(1, 3, circuit=3)), r"circuit: buses 1 and 3 have 2 in service"),
        (event(**opening(3, 4)), r"open_line: cuts these buses off from the rest: 4, 5"),
        (
            {"grid": {"events": [opening(1, 3, circuit=1), opening(3, 1, circuit=2) | {"at": 2}]}},
            r"events\[1\].open_line: cuts these buses off from the rest: 1\.",
        ),
        ({"nodes": {7: {}}}, r"nodes.7: is no bus in service in the grid's case"),
        ({"nominal_frequency": 60}, r"nominal_frequency: is 60 Hz, but .* runs at 50 Hz"),
        ({"nodes": {3: {"load_mw": 41}}}, r"nodes.3.load_mw: is 41 MW, but .* only 40 MW"),
        ({"nodes": {1: {"response": {"limit_mw": 1}}}}, r"nodes.1.response: .* none at bus 1"),
        (
            {"nodes": {3: {"load_mw": 40}}, "relay": {"breaker_time": 0.02}},
            r"breaker_time: must be at least 0.03 s",
        ),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(keys, error):
    with pytest.raises(InputError, match=rf"loop.yaml.*{error}"):
        loaded(**keys)


def test_a_case_needs_its_dynamic_data_and_one_network(tmp_path):
    (tmp_path / "study/grid.dyr").unlink()
    write(
        "study/grid.raw",
        RAW.replace("4,5,'1',0,0.02,0,0,0,0,0,0,0,0,1", "4,5,'1',0,0.02" + ",0" * 9),
    )
    with pytest.raises(InputError, match=r"(?s)grid.dyr: is missing.*leads to these buses: 5\."):
        loaded()


def test_an_andes_case_in_json_is_checked_too():
    devices = {
        "Bus": [{"idx": n} for n in (1, 3, 5)],
        "Line": [{"bus1": 1, "bus2": 3}, {"bus1": 3, "bus2": 5}],
        "PQ": [{"bus": 3, "p0": 0.25}, {"bus": 3, "p0": 1, "u": 0}],
        "GENCLS": [{"bus": 1, "fn": 50}],
    }
    write("study/grid.json", json.dumps(devices))
    with pytest.raises(InputError, match=r"^[^\n]*has only 25 MW of load at bus 3[^\n]*$"):
        loaded({"case": "grid.json"}, nodes={3: {"load_mw": 30}})


def test_without_andes_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(checks, "has_andes", lambda: False)
    with pytest.raises(InputError, match=r'grid.case: .* not installed. Run: pip install "andes'):
        loaded()


def test_what_a_case_cannot_do_is_refused():
    topology = loaded()
    with pytest.raises(InputError, match=r"--grid: ANDES .* Add the event to grid.events"):
        inject(topology, "grid", {"trip_generator": {"bus": 2}}, 100)
    sweep = SimpleNamespace(cases=[SimpleNamespace(topology=topology)])
    with pytest.raises(
        InputError, match=r"--cluster: a sweep does not send the files of grid.case"
    ):
        execute(sweep, None, SimpleNamespace(executor=ClusterExecutor(None)))
    with pytest.raises(InputError, match="--closed-loop: only a PSS/E or ANDES case"):
        Imported(write("lines.csv", "from,to\n1,2\n"), closed_loop=True)


def test_the_built_in_grid_imports_nothing_of_andes():
    script = (
        "import sys; from broker.grid.loop import Loop; from topologies.topology import load; "
        "Loop(load('load-shedding')).solve([]); print([m for m in sys.modules if 'andes' in m])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "['broker.grid.andes']", done.stderr


class Swinging:
    """One bus whose angle is a known function of the time, and of the load that is off."""

    warnings, event_times = (), (0.1003,)

    def __init__(self):
        self.t = self.jump = 0.0

    def step_to(self, t, shed_mw, tripped_mw, response_mw):
        self.t, self.jump = t, 0.01 * shed_mw[0] + 0.3 * (t > 0.1003)

    def switch(self):
        pass

    def state(self):
        turns = np.sin(8 * self.t) + self.jump
        return State(np.exp([2j * np.pi * turns]), self.t, 0.0, 0.0)


@pytest.mark.parametrize("rate", [150, 1000, 4800])
def test_a_switching_is_a_phase_jump_at_its_own_sample_whatever_the_tick(rate):
    count, shed_at = round(0.3 * rate), round(0.207 * rate)
    reach = planned.reach(loaded(sample_rate=rate).settings)
    powers = np.zeros((3, 1, 2 * count + reach))
    powers[0, 0, shed_at:] = 5

    def solved(tick):
        ticks = Ticks(Swinging(), rate)
        parts = [
            ticks.solve(k, tick, powers[..., k : k + tick + reach]) for k in range(0, count, tick)
        ]
        return np.hstack([np.vstack(part) for part in parts])[:, :count]

    hertz, turns, sizes, centre_hz, *_ = whole = solved(count)
    t = np.arange(count) / rate
    jumps = 0.05 * (t > shed_at / rate + 1e-4) + 0.3 * (t >= 0.1004)
    assert abs(turns - np.sin(8 * t) - jumps).max() < 1e-6
    is_held = (np.arange(count) == shed_at) | (abs(t - 0.10035) < 5e-5)  # across a switching
    errors = abs(hertz - 8 * np.cos(8 * t))
    assert errors[~is_held].max() < 2e-4
    assert errors[is_held].max() < 64 * 0.003  # the steepest slope, for half a step
    assert sizes == pytest.approx(1) and centre_hz == pytest.approx(t, abs=1e-4)
    assert all(np.array_equal(solved(tick), whole) for tick in (1, 7))
