"""A stored sweep is told from another by the user's code, and checked after a change of ours."""

import hashlib
import json
import subprocess
import warnings

import pytest

import hertzmesh
from broker import provenance
from tests.support.launching import LAUNCH
from tests.support.report_runs import dying

PAIR = {"links": [[1, 2]], "duration": 0.4}
RULE = """
from tuning.gains import GAIN

class Own:
    def __init__(self, node, sample_rate, nominal_frequency):
        pass
    def combine(self, own, heard):
        return own * GAIN
"""


def study(folder, gain):
    (folder / "tuning").mkdir(parents=True, exist_ok=True)
    (folder / "tuning/__init__.py").write_text("")
    (folder / "tuning/gains.py").write_text(f"GAIN = {gain}\n")
    (folder / "mine.py").write_text(RULE)
    (folder / "t.yaml").write_text(json.dumps(PAIR | {"diffusion": {"rule": "mine:Own"}}))
    return folder / "t.yaml"


def test_an_edited_helper_makes_a_new_sweep(tmp_path):
    def sweep(gain):
        line = [*LAUNCH, "sweep", study(tmp_path, gain), "--seeds", "1", "--processes", "1"]
        subprocess.run(line, cwd=tmp_path, check=True)
        return {path.read_text() for path in tmp_path.glob("sweeps/*/runs.csv")}

    assert [len(sweep(gain)) for gain in ("1", "1 + 1e-4j", "1")] == [1, 2, 2]


def test_a_run_records_the_code_that_it_ran(tmp_path):
    biases = []
    for folder, gain in (("a", "1"), ("b", "1 + 1e-3j"), ("a", "1 - 1e-3j")):
        file = study(tmp_path / folder, gain)
        run = hertzmesh.run(file, out=tmp_path / f"run{len(biases)}", engine="inline")
        digests = run.info["digests"]
        helper = hashlib.sha256((file.parent / "tuning/gains.py").read_bytes()).hexdigest()
        assert digests["modules"]["tuning.gains"] == helper
        assert list(digests["classes"]) == ["mine:Own"] and len(digests["source"]) == 64
        biases.append(run.summary["network"]["f"]["bias_hz"])
    assert biases[2] < biases[0] - 0.1 < biases[0] + 0.1 < biases[1]


@pytest.mark.parametrize("factor", [1, 1.001])
def test_after_a_change_of_ours_one_run_is_repeated(tmp_path, monkeypatch, factor):
    def resume(seeds):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            changes = {"snr_db": [20, 30]}
            result = hertzmesh.sweep(PAIR, seeds=seeds, changes=changes, out=tmp_path, processes=1)
        return result, [str(warning.message) for warning in caught]

    with monkeypatch.context() as earlier:
        earlier.setattr(provenance, "our_source", lambda: "0" * 64)
        assert resume(2)[1] == []
    journal = tmp_path / "journal.jsonl"
    heading, *runs = map(json.loads, journal.read_text().splitlines())
    for case, _, summary in runs:
        summary["nodes"]["1"]["f"]["rms_hz"] *= factor if case else 1
    journal.write_text("".join(json.dumps(line) + "\n" for line in (heading, *runs)))
    for _ in range(2):  # the second time it holds runs of both versions
        result, told = resume(3)
        assert len(result["seed"]) == 2 * 3 * 2 and len(told) == (factor != 1)
        assert all("holds 2 runs (with snr_db=30) made by an earlier" in text for text in told)


def test_a_recording_is_known_by_its_bytes(tmp_path):
    keys = {"nodes": {1: dying(tmp_path)}}
    hertzmesh.sweep(keys, seeds=1, out=tmp_path / "sweep", processes=1)
    file = tmp_path / "dying.csv"
    file.write_text(file.read_text().replace("3.25", "3.26", 1))
    with pytest.raises(hertzmesh.InputError, match="different sweep"):
        hertzmesh.sweep(keys, seeds=1, out=tmp_path / "sweep", processes=1)
