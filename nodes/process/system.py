"""Choose how a run goes: with what only Linux offers, or as it must on Windows and macOS."""

import os
import sys


def uses_linux() -> bool:
    """Say whether to use fork, abstract sockets and signals. Tests turn them off on Linux."""
    return sys.platform == "linux" and not os.environ.get("HERTZMESH_PORTABLE")
