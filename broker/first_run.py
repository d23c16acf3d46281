"""Load the compiled code. If it must first be compiled, a second core compiles a part of it.

The helper takes the steps from the other end. It only fills the cache, so nothing waits for it:
what it has not done in time is done here.
"""

import contextlib
import gc
import os
import threading

import msgpack

from broker.interpreter import cores, read_job, start_python, take_standard_input
from nodes.plan import Scenario


def load_compiled_code(scenario: Scenario) -> None:
    from nodes.preload import is_first_run, steps

    with contextlib.ExitStack() as ending:
        if is_first_run() and cores() > 1:
            with contextlib.suppress(OSError):
                helper = ending.enter_context(start_python(__name__, quiet=True))
                ending.callback(helper.kill)
                assert helper.stdin
                job = msgpack.packb({**scenario, "frequencies": [], "unsteady": []})
                os.write(helper.stdin.fileno(), job)
        for step in steps(scenario):
            step()


def main() -> None:
    gc.disable()
    scenario = read_job(pipe := take_standard_input())
    threading.Thread(target=_follow_parent, args=(pipe,), daemon=True).start()
    from nodes.preload import steps

    for step in steps(scenario)[:0:-1]:
        step()


def _follow_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(0)
