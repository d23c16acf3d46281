"""Show how far a sweep has got: a bar on a terminal, a count in a notebook, lines in a log."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sized

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from hertzmesh.text.terminal import err


@contextlib.contextmanager
def showing_progress(runs: int, finished: Sized) -> Iterator[Callable[[], None]]:
    if len(finished):
        err.print(f"Resuming: {len(finished):,} of {runs:,} runs are done.")
    if err.is_terminal and not err.is_jupyter:
        columns = BarColumn(), MofNCompleteColumn(), "runs", TimeRemainingColumn()
        with Progress(*columns, console=err, transient=True) as bar:
            task = bar.add_task("", total=runs, completed=len(finished))
            yield lambda: bar.update(task, completed=len(finished))
        return
    steps = 100 if err.is_jupyter else 10
    shown = steps * len(finished) // runs

    def observe() -> None:
        nonlocal shown
        before, shown = shown, steps * len(finished) // runs
        if shown > before:
            text = f"{len(finished):,} of {runs:,} runs"
            if err.is_jupyter:  # where rich's bar would need ipywidgets
                print(f"\r{text}", end="\n" * (shown == steps), file=sys.stderr, flush=True)
            else:
                err.print(text)

    yield observe
