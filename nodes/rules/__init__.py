"""The rules that a topology can name. `interface.py` says what each module provides."""

from typing import Any

from nodes.rules import mean
from nodes.rules.guarded import rule as guarded
from nodes.rules.interface import Rule

PLAIN_MEANS = "mean", "paper", "late"  # the first chooses between the other two, by the links
RULES: dict[str, Rule[Any, Any]] = {
    "mean": mean.KIND,
    "paper": mean.PAPER,
    "late": mean.LATE,
    "guarded": guarded.KIND,
}
