"""The real ANDES in the closed loop, where it is installed: `make test-andes`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import hertzmesh
from broker.grid import andes as adapter
from hertzmesh.results.folder import grid_log
from hertzmesh.results.simulation import simulate
from tests.broker.grid.test_loop import everything, launched, reached
from tests.topologies.feeders.andes import cases
from tests.topologies.feeders.andes.test_andes import DYR, H2, RAW, H
from tests.topologies.feeders.helpers import Imported, write
from topologies import grid as planned
from topologies.readers import feeders
from topologies.readers.feeders.andes import case, simulation
from topologies.readers.feeders.events import GeneratorTrip
from topologies.topology import load

pytestmark = cases.NEEDS_ANDES

QUIET = {"snr_db": None, "relay": "none", "diffusion": "none"}
TRIP = {"at": 0.3, "trip_generator": {"bus": 2}}


def bundled(name):
    import andes

    return Path(andes.get_case(name))


def small(*events, acts_on="truth", **keys):
    """Two machines with no governors, which feed 40 MW at bus 3 and 1 MW at bus 5."""
    write("grid.dyr", DYR)
    grid = {"case": str(write("grid.raw", RAW).absolute()), "events": events, "acts_on": acts_on}
    return {"grid": grid, "links": [[1, 3], [3, 5]], "relay": "none", "duration": 1} | keys


def acting():
    """The small case, in which nodes shed load, trip generation and respond, on noisy estimates."""
    stages = [{"frequency": 49.9, "delay": 0.05, "shed": 0.1}, {"frequency": 49.85, "delay": 0.1}]
    nodes = {
        3: {"load_mw": 40, "generation_mw": 2, "relay": {"under": stages}},
        5: {"response": {"limit_mw": 2, "delay": 0.07}},
    }
    return small(TRIP, acts_on="network", nodes=nodes, duration=1.234)


def andes_processes(parent):
    return [child for child in parent.children() if adapter.__name__ in " ".join(child.cmdline())]


def samples_of(path, changes=()):
    return simulate(load(path, QUIET | dict(changes))).samples


def worst_differences(one, other):
    """Give the largest differences of the true frequency, in Hz, and of phase a, per unit."""
    return [float(abs(one[column] - other[column]).max()) for column in ("f_true", "va")]


@pytest.mark.parametrize(
    ("name", "dyr", "events"),
    [
        ("ieee39/ieee39_full.xlsx", None, {"trip_generator": ["bus=38,at=0.5"]}),
        (
            "kundur/kundur.raw",
            "kundur/kundur_full.dyr",
            {"open_line": ["from=7,to=8,circuit=1,at=0.5,duration=0.7003"]},
        ),
        ("kundur/kundur.raw", "kundur/kundur_full.dyr", {"fault": "bus=7,at=0.5,reactance=10"}),
    ],
)
def test_with_no_relay_acting_it_agrees_with_the_open_loop_import(name, dyr, events):
    options = {"dyr": dyr and str(bundled(dyr)), "duration": 3, **events}
    open_loop = Imported(bundled(name), **options)
    closed_loop = Imported(bundled(name), closed_loop=True, **options)
    expected, samples = samples_of(open_loop.path), samples_of(closed_loop.path)
    assert np.ptp(expected["f_true"]) > 0.1
    hertz, per_unit = worst_differences(samples, expected)
    assert hertz < 2e-3 and per_unit < 1e-4


def test_shedding_on_ieee_39_agrees_with_one_run_that_is_given_the_sheds():
    path = bundled("ieee39/ieee39_full.xlsx")
    imported = Imported(path, closed_loop=True, trip_generator=["bus=38,at=0.5"], duration=4)
    stages = [{"frequency": hertz, "delay": 0.1, "shed": 0.04} for hertz in (59.92, 59.89)]
    changes = QUIET | {"relay": {"preset": "none", "under": stages}, "grid.acts_on": "truth"}
    run = hertzmesh.run(hertzmesh.load(imported.path, changes=changes), out="run", engine="inline")
    sheds = [event for event in run.events() if event["event"] == "load shed"]
    assert len({shed["t"] for shed in sheds}) > 10 and run.summary["grid"]["shed_mw"] > 200

    with case.quiet(path):  # ANDES's own loop, with its own timed changes of each load's impedance
        system, feeder, *_ = case.load(path, None, lambda *_: None)
        simulation.add_events(system, [GeneratorTrip("38", None, 0.5)], feeder, "")
        left_mw = {name: node.get("load_mw") for name, node in imported.nodes.items()}
        for shed in sheds:
            name, before_mw = shed["node"], left_mw[shed["node"]]
            left_mw[name] -= shed["mw"]
            device = system.PQ.idx.v[system.PQ.bus.v.index(int(name))]
            change = {"model": "PQ", "dev": device, "attr": "v", "method": "*", "t": shed["t"]}
            for part in ("Req", "Xeq"):
                system.add("Alter", change | {"src": part, "amount": left_mw[name] / before_mw})
        assert system.setup() and system.PFlow.run()
        feeder.phasors = simulation.simulate(system, 4, feeder, "", lambda *_: None)
    feeders.write(Path("given.yaml"), feeder, *feeders.as_graph(feeder), "given")

    machines, series = system.GENROU, system.dae.ts
    is_on = np.array(machines.bus.v) != 38
    speeds = np.average(series.get_data(machines.omega), axis=1, weights=machines.M.v * is_on)
    log = grid_log(run)
    centre_hz = np.interp(log["t"], series.t, 60 * speeds)
    assert abs(log["f"] - centre_hz).max() < 1e-5
    logs = [run.samples(name) for name in run.nodes]
    samples = {column: np.array([log[column] for log in logs]) for column in ("f_true", "va")}
    hertz, per_unit = worst_differences(samples, samples_of("given.yaml"))
    assert hertz < 2e-3 and per_unit < 1e-4


def test_each_action_changes_the_slope_as_the_swing_equation_says():
    first = {"frequency": 49.9, "delay": 0.05, "shed": 0.1}
    nodes = {
        3: {"load_mw": 40, "relay": {"under": [first]}},
        5: {"generation_mw": 3, "relay": {"under": [{"frequency": 49.7, "delay": 0.05}]}},
    }
    log = grid_log(hertzmesh.run(small(TRIP, nodes=nodes, duration=2), out="run", engine="inline"))
    deficit_mw = log["lost_mw"] + log["tripped_mw"] - log["shed_mw"]
    assert list(dict.fromkeys(deficit_mw.round(3))) == [0, 10, 6, 9]
    slope = np.diff(log["f"]) * 1000
    for mw in (10, 6, 9):
        during = slope[deficit_mw[:-1].round(3) == mw][1:]
        assert during == pytest.approx(-50 * mw / 100 / (2 * H), rel=0.02)
    assert np.isnan(log["damping_mw"]).all() and not log["governor_mw"].any()


class Constant:
    def __init__(self, node, sample_rate, nominal_frequency):
        pass

    def power(self, t, frequency):
        return 4.0


def test_a_response_speeds_up_the_centre_of_inertia_from_its_own_sample():
    keys = small(nodes={5: {"response": {"kind": Constant, "delay": 0.103}}})
    log = grid_log(hertzmesh.run(keys, out="run", engine="inline"))
    start_s = log["t"][np.argmax(log["response_mw"] > 0)]
    expected = 50 + 50 * 0.04 / (2 * (H + H2)) * np.maximum(log["t"] - start_s, 0)
    assert 0.1 < start_s < 0.5 and abs(log["f"] - expected).max() < 3e-4


def test_both_engines_and_any_tick_give_the_same_bytes(monkeypatch):
    topology = hertzmesh.load(acting())
    inline = hertzmesh.run(topology, out="inline", engine="inline")
    figures = inline.summary["grid"]
    assert (figures["shed_mw"], figures["tripped_mw"]) == (4, 2) and figures["response_mw"] > 0.5
    assert everything(hertzmesh.run(topology, out="process").path) == everything(inline.path)
    for seconds in (0.001, 0.013):
        monkeypatch.setattr(planned, "LONGEST_TICK_S", seconds)
        other = hertzmesh.run(topology, out=f"tick {seconds}", engine="inline")
        assert everything(other.path) == everything(inline.path)
    assert not andes_processes(psutil.Process())


def test_a_stored_run_needs_neither_its_case_nor_andes():
    fault = {"at": 0.6, "fault": {"bus": "BUS 4", "reactance": 50}}
    hertzmesh.run(small(TRIP, fault), out="run", engine="inline")
    Path("grid.raw").unlink()
    Path("grid.dyr").unlink()
    script = (
        "import sys; sys.modules['andes'] = None; import hertzmesh; "
        "run = hertzmesh.open_run('run'); run.report('page.html'); print(run.summary['grid'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "nadir_hz" in done.stdout and Path("page.html").exists(), done.stderr


def test_a_sweep_carries_the_nadir_and_the_load_shed():
    swept = hertzmesh.sweep(
        acting(), changes={"grid.acts_on": ["truth", "alone"]}, seeds=1, processes=1, progress=False
    )
    assert swept.summary["shed_mw"].tolist() == [4, 4] and max(swept.summary["nadir_hz"]) < 49.7


@pytest.mark.parametrize("engine", ["process", "inline"])
def test_a_simulation_that_stops_converging_fails_the_run_and_keeps_the_logs(engine):
    # A load of constant power can be fed no longer, once a fault has taken the voltage.
    data = json.loads(bundled("kundur/kundur_full.json").read_text())
    constant_power = {"p2p": 1, "p2z": 0, "q2q": 1, "q2z": 0}
    data["_config"] = [{"section": "PQ", "key": k, "value": v} for k, v in constant_power.items()]
    grid = {"case": "case.json", "events": [{"at": 0.5, "fault": {"bus": 7}}]}
    write("case.json", json.dumps(data))
    keys = {"grid": grid, "nominal_frequency": 60, "links": [[7, 8]]}
    with pytest.raises(hertzmesh.RunError, match=r"did not converge at 0\.500 s: ANDES found no"):
        hertzmesh.run(keys, out="run", engine=engine)
    run = hertzmesh.open_run("run")
    assert run.status == "failed" and "0.500 s" in run.info["error"]
    assert len(run.samples(7)["t"]) == len(grid_log(run)["t"]) == 400
    assert not andes_processes(psutil.Process())


def test_machines_that_lose_synchronism_fail_the_run():
    grid = {"case": bundled("kundur/kundur_full.xlsx")}
    grid["events"] = [{"at": 0.3, "fault": {"bus": 6, "duration": 2, "reactance": 2}}]
    with pytest.raises(hertzmesh.RunError, match=r"lost synchronism at \d\.\d+ s"):
        hertzmesh.run({"grid": grid, "nominal_frequency": 60, "nodes": [7]}, out=False)


def test_the_import_writes_loads_and_paths_and_leaves_the_cases_own_events_out(capsys):
    shutil.copy(bundled("kundur/kundur_full.xlsx"), "case.xlsx")  # it opens a line at 2 s
    imported = Imported("case.xlsx", closed_loop=True, duration=2.5)
    assert imported.data["grid"] == {"case": "../case.xlsx", "events": [], "acts_on": "network"}
    loads = {name: node["load_mw"] for name, node in imported.nodes.items() if "load_mw" in node}
    assert loads == {"7": 1159, "8": 1575}
    assert "leaves those events out" in imported.notes and "shed: 0.1" in capsys.readouterr().out
    assert abs(samples_of(imported.path)["f_true"] - 60).max() < 1e-4


def test_what_only_andes_can_find_is_refused_as_the_run_starts():
    twice = small(TRIP, TRIP | {"at": 0.5})
    with pytest.raises(hertzmesh.InputError, match=r"grid.events: trip_generator: .* off already"):
        hertzmesh.run(twice, out=False)
    keys = small(nodes={3: {"load_mw": 45}})
    write("grid.raw", RAW.replace("3,'1',1,1,1,40,0,0,0", "3,'1',1,1,1,20,0,20,0"))
    topology = hertzmesh.load(keys)  # half of that load depends on the voltage
    with pytest.raises(hertzmesh.InputError, match=r"nodes.3.load_mw: is 45 MW, but .* only 40 MW"):
        hertzmesh.run(topology, out=False)


def test_an_andes_case_in_a_workbook_is_checked_before_the_run():
    grid = {"case": bundled("ieee39/ieee39_full.xlsx"), "events": [TRIP]}
    with pytest.raises(hertzmesh.InputError, match=r"(?s)runs at 60 Hz.*bus 2 has no generator"):
        hertzmesh.load({"grid": grid, "nodes": [3]})


@pytest.mark.parametrize("engine", ["process", "inline"])
def test_ctrl_c_ends_a_run_whose_andes_is_frozen(tmp_path, engine):
    with launched(tmp_path, small(duration=60), "--engine", engine) as live:
        run = live.under_way()
        reached(run, 0.2)
        (child,) = andes_processes(psutil.Process(run.info["launcher"]["pid"]))
        child.suspend()
        live.press_ctrl_c()
        assert live.finish() == 130
    assert run.status == "interrupted" and not child.is_running()


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [("suspend", "gave no answer for 0.5 s"), ("kill", "crashed or was killed")],
)
def test_a_frozen_or_dead_andes_is_an_error_with_its_time(monkeypatch, mishap, cause):
    monkeypatch.setattr(adapter, "TICK_S", 0.5)
    grid = adapter.Andes(load(small()))
    (child,) = andes_processes(psutil.Process())
    getattr(child, mishap)()
    with pytest.raises(hertzmesh.RunError, match=f"{cause} at 0.000 s"):
        grid.solve(0, 100, adapter.Powers(*np.zeros((3, 3, 12_000))))  # more than a pipe holds
    assert not child.is_running()
