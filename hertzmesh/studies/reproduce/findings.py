"""Define what an experiment returns."""

from typing import NamedTuple

from matplotlib.figure import Figure


class Claim(NamedTuple):
    text: str  # what the paper says, in our words
    test: str  # it holds if…
    measured: str
    holds: bool | None  # None if it was not run

    @property
    def verdict(self) -> str:
        return "not run" if self.holds is None else "holds" if self.holds else "does not hold"


class Finding(NamedTuple):
    name: str  # of the figure's file
    title: str
    method: str
    claims: list[Claim]
    figure: Figure | None
