"""Judge a sample rate that rests on few digits.

A step of 0.000156 s is nearly always 1/6400 s, rounded. Taken as written, it makes 50 Hz read
80 mHz too high. So where the digits allow a rate that recorders really use, that rate is taken.
"""

import math
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np

_HARMLESS = 2e-5  # of the rate: 1 mHz in 50 Hz
_FURTHEST = 0.01  # of the rate: one that must move further is too vague to be put right
_PER_CYCLE = [odd * 2**n for odd in (1, 3, 5, 9, 25) for n in range(13)]
_USUAL_RATES = np.unique(
    [
        *(samples * hertz for samples in _PER_CYCLE for hertz in (50, 60)),
        *(digit * 10**n for digit in range(1, 10) for n in range(2, 7)),
        *(10**n / digit for digit in range(1, 10) for n in range(3, 7)),
        *(2**n for n in range(8, 21)),
        *(11025 * 2**n for n in range(4)),  # sound cards
    ]
)


class StatedRate(NamedTuple):
    """The rate to take from a file's heading, and the warning to give if that rate is used."""

    hertz: float
    doubt: str = ""


def last_digit(text: str) -> float:
    """Give the value of a written number's last digit: 1e-6 for 0.000156, or for 1.56e-4."""
    try:
        return float(Decimal(1).scaleb(int(Decimal(text.replace(",", ".")).as_tuple().exponent)))
    except (InvalidOperation, ArithmeticError, ValueError):
        return 0.0


def from_step(step: float, digit: float) -> StatedRate:
    """Settle the rate of a stated time step. `digit` is the seconds in the step's last digit."""
    rate, error = 1 / step, digit / 2 / step
    if _is_whole(rate):
        return StatedRate(rate)
    if error < _HARMLESS:
        return StatedRate(rate, doubt_of_even_step(step))
    cause = f"the stated time step, {step:g} s, has only {_digits(step, digit)}"
    if usual := _usual_rate_of_step(step, digit):
        return _taken_for(usual, rate, cause)
    return StatedRate(
        rate,
        f"{cause}: we take it as exact. If it was rounded, the frequency is wrong by up to "
        f"{100 * error:.2g}%, so add sample_rate",
    )


def from_rate(rate: float, digit: float) -> StatedRate:
    """Settle a stated rate, such as 7.7 kHz for 7680 Hz. `digit` is the hertz in its last digit."""
    usual = _usual_rate(rate, rate - digit / 2, rate + digit / 2)
    if not usual or usual == rate or _is_whole(1e6 / rate):
        return StatedRate(rate)
    return _taken_for(usual, rate, f"the stated rate, {rate:g} Hz, has only {_digits(rate, digit)}")


def doubt_of_even_step(step: float) -> str:
    """Warn of times that seem to have been made by adding up a rounded step, or else give "".

    Such times are followed, because a simulator may truly have taken that step.
    """
    microseconds = step * 1e6
    for digit in (1e-5, 1e-6, 1e-7):
        if _is_whole(step / digit) and not _is_whole(1 / step):
            usual = _usual_rate_of_step(step, digit)
            if usual and abs(usual * step - 1) > _HARMLESS:
                return (
                    f"time steps by exactly {microseconds:.6g} µs, which we follow. If that is "
                    f"1/{usual:.6g} s, rounded, the frequency is wrong by "
                    f"{100 * abs(usual * step - 1):.2g}%, so add sample_rate: {usual:.10g}"
                )
    return ""


def doubts_of_times(times: np.ndarray) -> list[str]:
    """Give the warning of `doubt_of_even_step`, if these times are even and deserve it."""
    step = float(times[-1] - times[0]) / (len(times) - 1)
    is_even = step > 0 and np.ptp(np.diff(times[:1000])) < 1e-4 * step
    return list(filter(None, [doubt_of_even_step(step)])) if is_even else []


def _usual_rate_of_step(step: float, digit: float) -> float | None:
    """Find a usual rate whose step gives this one, when it is rounded or else cut short."""
    if step < 9.5 * digit:  # a single digit allows too many
        return None
    rounded = _usual_rate(1 / step, 1 / (step + digit / 2), 1 / (step - digit / 2))
    return rounded or _usual_rate(1 / step, 1 / (step + 0.999 * digit), 1 / step)


def _usual_rate(rate: float, lowest: float, highest: float) -> float | None:
    nearby = _USUAL_RATES[abs(_USUAL_RATES / rate - 1) < _FURTHEST]
    allowed = nearby[(nearby >= lowest) & (nearby <= highest)]
    return float(min(allowed, key=lambda usual: abs(usual - rate))) if len(allowed) else None


def _taken_for(usual: float, written: float, cause: str) -> StatedRate:
    if abs(usual / written - 1) < _HARMLESS:
        return StatedRate(written)
    return StatedRate(
        usual,
        f"{cause}: we take the usual rate that fits, {usual:.6g} samples a second. Add sample_rate "
        f"to say so, or sample_rate: {written:.7g} if the file is exact",
    )


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=2e-7)  # a 32-bit float has no more digits


def _digits(number: float, digit: float) -> str:
    digits = len(str(round(number / digit)))
    return "one digit" if digits == 1 else f"{digits} digits"
