"""Complete the logs that another program held open while their run went on."""

import contextlib
from pathlib import Path

from broker.files import try_lock
from nodes.output.logs import PENDING, move_pending


def complete_logs(folder: Path) -> list[str]:
    """Call only when the run has ended. Returns a warning for each log that still lacks lines."""
    warnings = []
    for pending in sorted((folder / PENDING).glob("*/*")):
        log = folder / "nodes" / pending.parent.name / pending.name
        with contextlib.suppress(OSError):
            with pending.open("rb") as guard:
                if try_lock(guard) and pending.stat().st_size:  # two readers must not both move it
                    move_pending(pending, str(log))
            if not pending.stat().st_size:
                pending.unlink()
                pending.parent.rmdir()
                pending.parents[1].rmdir()
        if pending.exists() and pending.stat().st_size:
            warnings.append(
                f"{log} is open in another program, so its last lines are in {pending}. Close it "
                "there, and the next hertzmesh command that reads the run adds them."
            )
    return warnings
