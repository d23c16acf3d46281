"""Several nodes in each instruction: a lane gives what plain floats would, on any processor."""

import ctypes
import os
import platform
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from nodes.estimators import ESTIMATORS, kalman
from nodes.estimators.interface import Setup
from nodes.estimators.load import load_estimator
from nodes.group import Group
from nodes.output.logs import Memory
from nodes.records import NODE
from nodes.simd import LANES, aligned_zeros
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
    topology = load("paper7", {"estimator": name, "diffusion": "none"})
    address = load_estimator(planner.scenario(topology), [], {}).addresses["step"]
    step = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)(address)
    start = ESTIMATORS[name].start(Setup(1000, 50, kalman.default_tuning(1000)))
    block, nodes = aligned_zeros(len(start), LANES), np.zeros(LANES, NODE)
    block[:], states = start[:, None], [start.tolist() for _ in range(count)]
    samples, estimates, random = nodes["sample"], nodes["own"], np.random.default_rng(count)
    for k in range(60):
        y = np.exp(0.32j * k) + random.normal(0, 0.1, LANES)
        y[random.random(LANES) < 0.1] = complex(np.nan, np.nan)
        samples["y_re"], samples["y_im"] = y.real, y.imag
        samples["fed_back"] = random.integers(2, size=LANES)
        step(block.ctypes.data, samples.ctypes.data, estimates.ctypes.data, count)
        for lane, state in enumerate(states):
            sample = dict(zip(samples.dtype.names, samples[lane].tolist(), strict=True))
            expected = SimpleNamespace(state=[0.0] * 6)
            ESTIMATORS[name].step(state, SimpleNamespace(**sample), expected)
            assert block[:, lane].tolist() == state
            assert estimates[["v_pos", "v_neg"]][lane].tolist() == (expected.v_pos, expected.v_neg)
    assert not np.frombuffer(estimates[count:].copy()).any()


@pytest.mark.parametrize("name", VECTORISED)
def test_a_filter_that_diverges_starts_again_and_its_block_goes_on(name):
    keys = {"links": CHAIN, "duration": 0.05, "estimator": name, "diffusion": "none"}
    topology = load(keys)
    scenario, plans = planner.scenario(topology), planner.plans(topology)
    group = Group(scenario, plans, memory := Memory(scenario, plans))
    step_to(group, 20)
    group.arrays.filters[0, :, :, 3] = np.inf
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
            exact = np.arctan2(x["im"], x["re"]) * 1000 / (2 * np.pi)
            assert abs(group.arrays.rows[column][k - 1] - exact).max() < 1e-13
    assert exact == pytest.approx(hertz, abs=0.3)


# Prints a digest of a run, and then the machine code of the functions that it has compiled.
PROBE = """
import hashlib, hertzmesh
from numba.core.codegen import JITCodeLibrary as Library
finalize, made = Library._finalize_final_module, []
Library._finalize_final_module = lambda self: made.append(self) or finalize(self)
samples = hertzmesh.run("feeder33", out=False).samples()
print(hashlib.sha256(samples["f"].tobytes() + samples["f_alone"].tobytes()).hexdigest())
for library in made:
    if library.name.endswith(("step", "advance", "_add", "measure")):
        print("FUNCTION", library.name, library.get_asm_str())
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names x86 code")
def test_without_avx_it_still_uses_vectors_and_gives_the_same_bytes(tmp_path):
    def probe(**environment):
        command = [sys.executable, "-c", PROBE]
        return subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)

    oldest = probe(NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert oldest.split()[0] == probe().split()[0]
    assert not re.search("%[yz]mm", oldest)
    functions = dict(text.split(maxsplit=1) for text in oldest.split("FUNCTION")[1:])
    filter_step = functions["nodes.estimators.nss.step"]
    assert filter_step.count("mulpd") > 300 and "mulsd" not in filter_step
    assert "divpd" in functions["advance"]  # of the angles
