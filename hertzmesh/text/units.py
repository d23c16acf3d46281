"""Write quantities as the terminal and the report show them."""

import math


def hertz(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f} Hz" if value >= 1 else f"{1000 * value:.1f} mHz"


def decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:z.1f} dB"


def percent(share: float) -> str:
    """Write a share, so that only none is 0% and only all is 100%."""
    if math.isnan(share) or share in (0, 1):
        return "-" if math.isnan(share) else f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"
