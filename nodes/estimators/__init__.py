"""The estimators that a topology can name. `interface.py` says what each module provides."""

from typing import Any

from nodes.estimators import dsogi, ipdft, lss, nss, pclass, wlss
from nodes.estimators.interface import Estimator
from nodes.estimators.robust import estimator as robust

ESTIMATORS: dict[str, Estimator[Any]] = {
    "nss": nss.KIND,
    "lss": lss.KIND,
    "wlss": wlss.KIND,
    "robust": robust.KIND,
    "pclass": pclass.KIND,
    "dsogi": dsogi.KIND,
    "ipdft": ipdft.KIND,
}
