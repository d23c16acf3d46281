import contextlib
import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from broker.interpreter import starting_early
from hertzmesh.cli import options

EXIT_STATUS = {"complete": 0, "degraded": 3, "interrupted": 130}


def command(
    file: options.File,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new run folder; by default under ./runs.")
    ] = None,
    engine: Annotated[
        str, typer.Option(metavar="process|inline", help="Real processes, or all in this one.")
    ] = "process",
    realtime: Annotated[bool, typer.Option("--realtime", help="Pace to the wall clock.")] = False,
    processes: Annotated[
        int | None, typer.Option(metavar="N", help="Pack the nodes into N processes.")
    ] = None,
    cluster: options.Cluster = None,
    sag: options.Sags = None,
    changes: options.Changes = None,
) -> None:
    """Run a topology, and write each node's logs."""
    has_host = engine == "process" and cluster is None
    host = starting_early("broker.hosts.host") if has_host else contextlib.nullcontext()
    with host, _collector_paused() as resume:
        from broker.launch import Options, Progress, launch
        from hertzmesh.cli.outcome import print_outcome
        from hertzmesh.cli.progress import showing_progress, suggest_inline
        from hertzmesh.results.folder import StoredRun
        from hertzmesh.results.reading import results_of

        topology = options.load(file, changes, sag)
        if engine == "process" and not (realtime or processes or cluster):
            suggest_inline(topology)
        with showing_progress(topology) as show:

            def observe(progress: Progress) -> None:
                resume()
                show(progress)

            state = launch(topology, Options(out, engine, realtime, processes, cluster), observe)
    StoredRun(state.path)  # which warns of any log that another program still holds open
    print_outcome(results_of(state), state.path)
    raise typer.Exit(EXIT_STATUS[state.record["status"]])


@contextlib.contextmanager
def _collector_paused() -> Iterator[Callable[[], None]]:
    """Pause the collector: a large network makes millions of objects, and little garbage."""

    def resume() -> None:
        if not gc.isenabled():
            gc.freeze()  # with the next line, counts them as old without searching them
            gc.unfreeze()
            gc.enable()

    gc.disable()
    try:
        yield resume
    finally:
        resume()
