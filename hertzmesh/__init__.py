"""Simulate distributed frequency estimation in three-phase power networks.

>>> run = hertzmesh.run(hertzmesh.load("paper7", changes={"snr_db": 25}))
>>> run.samples("3")["f"]
"""

import importlib
from typing import TYPE_CHECKING, Any

from hertzmesh import shadowing

if TYPE_CHECKING:
    from broker.errors import RunError
    from hertzmesh.api import Topology, load, run, sweep
    from hertzmesh.runs import Run, open_run
    from hertzmesh.studies.sweep.result import Sweep
    from nodes.context import Context
    from nodes.message import Heard, Message
    from topologies.errors import InputError

__all__ = [
    "Context",
    "Heard",
    "InputError",
    "Message",
    "Run",
    "RunError",
    "Sweep",
    "Topology",
    "load",
    "open_run",
    "run",
    "sweep",
]

_HOMES = {
    "InputError": "topologies.errors",
    "Context": "nodes.context",
    **dict.fromkeys(("Heard", "Message"), "nodes.message"),
    "RunError": "broker.errors",
    **dict.fromkeys(("Run", "open_run"), "hertzmesh.runs"),
    **dict.fromkeys(("Topology", "load", "run", "sweep"), "hertzmesh.api"),
    "Sweep": "hertzmesh.studies.sweep.result",
}


def _import(name: str) -> Any:
    """Import a name only when it is needed, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'hertzmesh' has no attribute {name!r}")
    shadowing.check()
    offered = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return offered


if not TYPE_CHECKING:  # or a type checker would pass every misspelt name
    __getattr__ = _import


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
