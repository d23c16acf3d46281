"""Find a run's sample rate, base voltage and names, for COMTRADE and C37.118 exports."""

import math
import re
from datetime import datetime

import numpy as np
from anyascii import anyascii

from hertzmesh.results.folder import StoredRun
from hertzmesh.results.logs import Samples
from topologies.errors import InputError
from topologies.schema import Settings

DEFAULT_KV = 11.0
LEAST_ROWS_A_CYCLE = 3  # two are the Nyquist limit, and the frequency may rise


def logged_rate(run: StoredRun, settings: Settings) -> float:
    """Return the rows a second. Refuse a log that is too thin to hold a waveform."""
    every, nominal = settings.log.every, settings.nominal_frequency
    rate = settings.sample_rate / every if every else 0.0
    if rate < LEAST_ROWS_A_CYCLE * nominal:
        remedy = "log.every=1" if every != 1 else f"sample_rate={20 * nominal:g}"
        raise InputError(
            f"{run.path}: its logs hold {rate:g} rows a second, and a {nominal:g} Hz waveform "
            f"needs {LEAST_ROWS_A_CYCLE * nominal:g}. Run it again with --set {remedy}."
        )
    return rate


def check_times(samples: Samples, times: np.ndarray, first: int, rate: float) -> None:
    """Check that the rows from number `first` on are evenly spaced: both formats count on it."""
    due = first + np.arange(len(times))
    if (wrong := due[~(np.abs(times * rate - due) < 0.25)]).size:
        raise samples.damaged(f"the row for t = {wrong[0] / rate:.10g} s is not in its place")


def base_kv(settings: Settings, node: str, given: float | None) -> float:
    """Return the line-to-line RMS voltage that 1 per unit stands for."""
    if given is not None:
        if not 0.001 <= given <= 2000:
            raise InputError(f"--kv: must be 0.001 to 2000 kilovolts line to line, not {given:g}.")
        return given
    keys = settings.nodes.get(node)
    return keys.kv if keys and keys.kv else DEFAULT_KV


def phase_rms(kv: float) -> float:
    """Return the RMS phase voltage, in volts."""
    return 1000 * kv / math.sqrt(3)


def start_time(run: StoredRun) -> datetime:
    try:
        return datetime.fromisoformat(run.info["started"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f'{run.path / "run.json"}: is damaged: "started" is no time.') from None


def ascii_name(name: str) -> str:
    """Transliterate a name to ASCII, with no comma, which would end a field of COMTRADE."""
    return re.sub(r"[^ -~]|,", "_", anyascii(name))
