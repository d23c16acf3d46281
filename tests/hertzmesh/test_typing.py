"""A user's program, under a strict type checker."""

import subprocess
import sys

from tests.support.launching import ROOT

PROGRAM = """
from pathlib import Path
from typing import Literal, assert_type

import hertzmesh
from matplotlib.figure import Figure


class Rule:
    def __init__(self, node: str, context: hertzmesh.Context) -> None:
        assert_type(context.role, Literal["bridge", "non-bridge"])
        assert_type(context.rng.random(), float)

    def combine(self, own: complex, heard: list[hertzmesh.Heard]) -> hertzmesh.Message:
        assert_type(heard[0].variance, float | None)
        return hertzmesh.Message(heard[0].increment, extra=heard[0].extra, bits=8)


topology = hertzmesh.load("paper7", changes={"diffusion.rule": Rule})
assert_type(topology.links, list[tuple[str, str]])
run = assert_type(hertzmesh.run(topology), hertzmesh.Run)
assert_type(run.report(), Path)
assert_type(hertzmesh.open_run().nodes, list[str])
assert_type(hertzmesh.sweep(topology).plot(), Figure)
errors: list[type[Exception]] = [hertzmesh.InputError, hertzmesh.RunError]

# Each of these must be an error, or its comment is one.
hertzmesh.lode("paper7")  # type: ignore[attr-defined]
hertzmesh.sweep(topology, seeds="5")  # type: ignore[arg-type]
print(run.status == "done")  # type: ignore[comparison-overlap]
"""


def test_the_public_api_has_the_types_that_a_user_expects(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    flags = "--strict", "--follow-imports=silent", "--ignore-missing-imports"
    command = [sys.executable, "-m", "mypy", *flags, "--cache-dir", ROOT / ".mypy_cache/user"]
    done = subprocess.run([*command, tmp_path / "program.py"], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
