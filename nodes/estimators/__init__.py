"""List the estimators that a topology can name. `interface.py` says what each module provides."""

from nodes.estimators.interface import Estimator
from nodes.kinds import table

ESTIMATORS: dict[str, Estimator] = table(
    __name__,
    "nss",
    "lss",
    "wlss",
    "robust",
    "pclass",
    "dsogi",
    "ipdft",
)
