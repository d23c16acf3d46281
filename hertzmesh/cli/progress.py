"""Show the progress bar of `hertzmesh run`, and the news that cannot wait for the end."""

import contextlib
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from broker import launch
from hertzmesh.results.folder import lost_nodes
from hertzmesh.text.terminal import err, warn
from nodes.user_code import is_users
from topologies.resolved import Resolved

SLOW_NODE_SAMPLES = 100_000  # five to twenty seconds in lock-step


def suggest_inline(topology: Resolved) -> None:
    """Suggest the inline engine where processes would do little but wait for each other."""
    settings, graph = topology.settings, topology.graph
    in_step = any(not graph.edges[link]["quality"].delay for link in topology.layout.links)
    is_long = len(graph) * (settings.duration or 0) * settings.sample_rate >= SLOW_NODE_SAMPLES
    runs_python = is_users(settings.estimator.kind) or is_users(settings.diffusion.rule)
    if in_step and is_long and not runs_python:
        line = "A process for each node is slow here: --engine inline gives the same logs sooner."
        err.print(line, soft_wrap=True)


@contextlib.contextmanager
def showing_progress(topology: Resolved) -> Iterator[Callable[[launch.Progress], None]]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    task = bar.add_task("starting (the first run compiles, which takes a while)", total=None)
    told = set(topology.warnings)
    rate = topology.settings.sample_rate

    def observe(now: launch.Progress) -> None:
        if now.reached is not None:
            text = f"{now.path}  {now.reached / rate:.1f} s"
            bar.update(task, description=text, completed=now.reached, total=now.planned)
        losses = [f"node {name} is lost: {cause}." for name, cause in lost_nodes(now.info).items()]
        for text in (*now.info["warnings"], *losses[:20]):
            if text not in told:
                told.add(text)
                warn(text)

    with bar:
        yield observe
