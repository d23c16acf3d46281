"""Figures as the terminal and the report show them."""

from typing import Any

NEGLIGIBLE_HZ = 5e-5  # shown as 0.0 mHz


def hertz(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f} Hz" if value >= 1 else f"{1000 * value:.1f} mHz"


def decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} dB"


def without_noise_free_gains(figures: dict[str, Any]) -> dict[str, Any]:
    """With no noise, errors are next to nothing, and their ratio would only alarm.

    summary.json keeps such gains, for programs that study very clean signals.
    """
    return figures | {
        gain: None
        for gain, key in (("gain_db", "rms_hz"), ("steady_gain_db", "steady_rms_hz"))
        if all((figures[column].get(key) or 0) < NEGLIGIBLE_HZ for column in ("f_alone", "f"))
    }
