"""Detect a user's own `nodes.py`, which Python would import in place of our package."""

import importlib.util
import os
import sys

_PACKAGES = ("nodes", "topologies", "broker")


def check() -> None:
    """Raise ImportError, naming the file that is in the way. That file is not run."""
    root = os.path.dirname(os.path.dirname(__file__))
    for name in _PACKAGES:
        if name in sys.modules:
            location = getattr(sys.modules[name], "__file__", None)
        else:
            location = getattr(importlib.util.find_spec(name), "origin", None)
        ours = os.path.join(root, name, "__init__.py")
        if location and os.path.realpath(location) != os.path.realpath(ours):
            place = os.path.dirname(location) if location.endswith("__init__.py") else location
            raise ImportError(
                f'{place} hides hertzmesh\'s own package "{name}". Rename it, or work in another '
                "folder.",
                name=name,
                path=location,
            )
