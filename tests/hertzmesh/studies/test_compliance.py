import json
import math

import numpy as np
import pytest

from hertzmesh.cli.commands.studies import compliance
from hertzmesh.studies.compliance import classes
from hertzmesh.studies.compliance.bench import Bench, judge, response_time
from topologies.errors import InputError

RATE = 6400
OWN = """
import cmath, math

class Lag:
    "A first-order lag behind the measured frequency, plus a bias."

    def __init__(self, sample_rate, nominal_frequency, seconds=0.05, bias=0):
        self.share = -math.expm1(-1 / (seconds * sample_rate))
        self.per_hertz = math.tau / sample_rate
        self.angle, self.bias, self.y = nominal_frequency * self.per_hertz, bias, None

    def step(self, y):
        if self.y:
            self.angle += self.share * (cmath.phase(y / self.y) - self.angle)
        self.y = y
        return cmath.rect(1, self.angle + self.bias * self.per_hertz)

class Lost(Lag):
    def step(self, y):
        return y if y.imag == 0 else math.nan
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)


def trial(grade, name):
    return next(trial for trial in classes.trials(grade) if trial.name.startswith(name))


def spectrum(signal):
    """The Clarke voltage's lines, by hertz."""
    wave = signal.wave(np.arange(RATE) / RATE)
    lines = abs(np.fft.fft(wave.voltages @ np.exp(2j * np.pi / 3 * np.arange(3)))) / (1.5 * RATE)
    hertz = np.fft.fftfreq(RATE, 1 / RATE).round()
    return {f: round(size, 6) for f, size in zip(hertz, lines, strict=True) if size > 1e-6}


def test_signals_hold_the_lines_that_they_name():
    assert spectrum(classes.harmonic(5, 0.01)) == {50: 1, -250: 0.01}
    assert spectrum(classes.harmonic(49, 0.1)) == {50: 1, 2450: 0.1}
    assert spectrum(classes.interference(50, 25)) == {50: 1, 25: 0.1}
    assert spectrum(classes.amplitude_modulation(2)) == {48: 0.05, 50: 1, 52: 0.05}


@pytest.mark.parametrize("signal", [classes.phase_modulation(5), classes.ramp(2, -1)])
def test_the_truth_is_the_derivative_of_the_voltage_angle(signal):
    t = np.arange(0.001, 1, 1 / RATE)
    wave = signal.wave(t)
    angle = np.unwrap(np.angle(wave.voltages @ np.exp(2j * np.pi / 3 * np.arange(3))))
    f = np.gradient(angle, t) / (2 * np.pi)
    assert wave.f[1:-1] == pytest.approx(f[1:-1], abs=1e-5)
    assert wave.rocof[2:-2] == pytest.approx(np.gradient(f, t)[2:-2], abs=1e-3)


def test_the_reference_passes_p_class_with_the_figures_of_its_window(capsys):
    compliance("pclass", only="p", as_json=True)
    found = json.loads(capsys.readouterr().out)["classes"]["P"]
    worst = {(test["test"], test["quantity"]): test["worst"] for test in found["tests"]}
    assert found["passed"] and len(worst) == 15
    droop = 1 - np.sinc(2 / 50) ** 2  # of a two-cycle triangle, at 2 Hz
    assert worst["Phase modulation", "frequency"] == pytest.approx(0.2 * droop, rel=0.01)
    assert worst["Phase modulation", "ROCOF"] == pytest.approx(0.8 * np.pi * droop, rel=0.01)
    assert worst["Phase step", "frequency"] == pytest.approx(0.04, abs=2 / RATE)
    assert worst["Latency", "delay"] == pytest.approx(0.02, abs=1e-6)


def test_the_reference_lets_an_out_of_band_tone_through():
    tone = classes.Trial("", [classes.interference(50, 25)], (0.01, None))
    (verdict,) = judge(Bench("pclass"), tone)
    leak = 0.1 * np.sinc(25 / 50) ** 2
    assert verdict.worst == pytest.approx(25 * leak / (1 - leak), rel=0.01)
    assert not verdict.passed


def test_a_users_class_gets_the_figures_of_its_closed_form(own):
    bench = Bench("mine:Lag")
    assert bench.delay == pytest.approx(0.05, abs=1 / RATE)
    frequency, _ = judge(bench, trial("P", "Phase step"))
    first = 10 / 360 / 0.05  # hertz, as the step arrives; it then decays
    assert frequency.worst == pytest.approx(0.05 * math.log(first / 0.005), abs=2 / RATE)
    assert not frequency.passed


def test_a_bias_is_not_taken_for_a_delay(own):
    bench = Bench({"kind": "mine:Lag", "options": {"seconds": 0.01, "bias": -0.02}})
    assert bench.delay == pytest.approx(0.01, abs=1 / RATE)
    frequency, rocof = judge(bench, trial("P", "Ramp"))
    assert frequency.worst == pytest.approx(0.02, abs=1e-3)
    assert (frequency.passed, rocof.passed) == (False, True)


def test_an_estimator_with_no_answer_passes_nothing(own, capsys, monkeypatch):
    few = [classes.Trial("Steady", [classes.steady(50)], (1, 1)), trial("P", "Phase step")]
    monkeypatch.setattr("hertzmesh.studies.compliance.bench.trials", lambda _: few)
    compliance("mine:Lost", only="M")
    text = capsys.readouterr().out
    assert "mine:Lost, M class: within 0 of 5 limits" in text and text.count("FAIL") == 5
    assert "no certificate" in text


def test_response_time_runs_from_first_to_last_excess():
    outside = np.zeros(2000, bool)
    assert response_time(outside, 1000) == 0
    outside[[100, 189]] = True
    assert response_time(outside, 1000) == 0.09
    outside[1900] = True
    assert response_time(outside, 1000) == math.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "pclas"}, 'Did you mean "pclass"'),
        ({"estimator": "{kind: dsogi, r: 1}"}, "not a setting of dsogi"),
        ({"estimator": "absent:Class"}, "cannot use absent:Class"),
        ({"sample_rate": 5000}, "to carry the 50th harmonic"),
        ({"only": "PM"}, "must be P"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        compliance(**arguments)
