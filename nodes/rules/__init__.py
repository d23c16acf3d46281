"""List the rules that a topology can name. `interface.py` says what each module provides."""

from nodes.kinds import table
from nodes.rules.interface import Rule

PLAIN_MEANS = "mean", "paper", "late"  # the first chooses between the other two, by the links
RULES: dict[str, Rule] = table(
    __name__,
    "mean",
    "paper",
    "late",
    "guarded",
)
