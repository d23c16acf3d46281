"""Several nodes in each instruction: a lane gives what plain floats would, on any processor."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from nodes.compiled.storage import LANES
from nodes.estimators import ESTIMATORS, kalman
from nodes.estimators.interface import Setup
from nodes.group import Group
from nodes.output.logs import Memory
from nodes.records import OWN, Estimate
from tests.support.launching import ROOT
from tests.support.simulating import run
from topologies.planning import planner
from topologies.topology import load

VECTORISED = [name for name, kind in ESTIMATORS.items() if kind.is_vectorised]
CHAIN = [[n, n + 1] for n in range(1, 11)]


def step_to(group, k):
    while group.k < k:
        group.advance(k)


@pytest.mark.parametrize("name", VECTORISED)
@pytest.mark.parametrize("count", [1, 5, LANES])
def test_each_lane_is_the_step_in_plain_python(name, count):
    kind, random = ESTIMATORS[name], np.random.default_rng(count)
    keys = {"estimator": name, "diffusion": {"share": kind.shares[0]}}
    topology = load({"nodes": list(range(count)), "duration": 0.06, **keys})
    group = Group(planner.scenario(topology), planner.plans(topology), None)
    arrays, step = group.arrays, kind.step
    arrays.voltages[random.random(arrays.voltages.shape[:2]) < 0.1] = np.nan
    setup = Setup(1000, 50, kalman.default_tuning(1000), kind.shares[0] == "state")
    states = [kind.start(setup) for _ in range(count)]
    step_to(group, 1)  # which gives each node its role, and both of its filters
    for lane, state in enumerate(states):
        state.cells[:] = arrays.filters[0, OWN, lane::LANES]
    arrays.group.kernels.adopt = 0
    for k in range(2, 60):
        arrays.nodes["feeds_back"][:] = random.integers(2, size=count)
        step_to(group, k)
        for lane, (state, node) in enumerate(zip(states, arrays.nodes, strict=True)):
            step(state, node.sample, expected := Estimate())
            assert arrays.filters[0, OWN, lane::LANES].tolist() == state.cells.tolist()
            assert node.own.cells.tolist() == expected.cells.tolist()


@pytest.mark.parametrize("name", VECTORISED)
def test_a_filter_that_diverges_starts_again_and_its_block_goes_on(name):
    keys = {"links": CHAIN, "duration": 0.05, "estimator": name, "diffusion": "none"}
    topology = load(keys)
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    group = Group(scenario, plans, memory := Memory(scenario, plans))
    step_to(group, 20)
    group.arrays.filters[0, :, 3::LANES] = np.inf
    step_to(group, 50)
    group.flush()
    harmed, whole = np.hstack(memory.tables), run(**keys).samples
    assert group.stats().warnings == [(3, "filter restarted", 1)]
    assert np.delete(harmed, 3, 0).tobytes() == np.delete(whole, 3, 0).tobytes()
    fresh = Group(scenario, plans[3:4], alone := Memory(scenario, plans[3:4]), {2: 0, 4: 0})
    fresh.arrays.voltages[0, :30] = group.arrays.voltages[3, 20:50]
    step_to(fresh, 30)
    fresh.flush()
    assert (np.hstack(alone.tables)["f"][0] == harmed["f"][3, 20:]).all()


@pytest.mark.parametrize("hertz", [50.01, 54.7, 54.9, 45.3, 30, 90])
def test_the_angle_is_that_of_atan2_near_nominal_and_far_from_it(hertz):
    topology = load({"links": CHAIN, "duration": 0.4, "frequency": [{"at": 0, "step_to": hertz}]})
    group = Group(planner.scenario(topology), planner.plans(topology), None)
    for k in range(1, 400):
        step_to(group, k)
        for column, field in (("f_alone", "alone"), ("f", "result")):
            x = group.arrays.nodes[field]
            exact = np.angle(x["x"]) * 1000 / (2 * np.pi)
            assert abs(group.arrays.rows[column][k - 1] - exact).max() < 1e-13
    assert exact == pytest.approx(hertz, abs=0.3)


DIGEST_OF_A_RUN = """
import hashlib, hertzmesh
samples = hertzmesh.run("feeder33", out=False).samples()
print(hashlib.sha256(samples["f"].tobytes() + samples["f_alone"].tobytes()).hexdigest())
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names an x86 CPU")
def test_a_processor_without_avx_gives_the_same_bytes():
    def digest(**environment):
        command = [sys.executable, "-c", DIGEST_OF_A_RUN]
        return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment)

    assert digest(NUMBA_CPU_NAME="generic") == digest()
