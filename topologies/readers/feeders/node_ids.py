"""Give a model's buses node ids, which must serve as the names of folders."""

import itertools
import re

from topologies.ids import normal, problem

_STEM_LENGTH = 56  # leaves room for a number within an id's 64 characters


def node_ids(buses: list[str]) -> dict[str, str]:
    """Return each bus's id: its name wherever that will do, else the nearest free one that does."""
    ids: dict[str, str] = {}
    taken: set[str] = set()
    for bus in buses:
        if problem(normal(bus)) is None and _folded(bus) not in taken:
            ids[bus] = normal(bus)
            taken.add(_folded(bus))
    for bus in buses:
        if bus not in ids:
            stem = _stem(bus)
            choices = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
            ids[bus] = next(choice for choice in choices if _folded(choice) not in taken)
            taken.add(_folded(ids[bus]))
    return {bus: ids[bus] for bus in buses}


def _folded(name: str) -> str:
    return normal(name).casefold()


def _stem(bus: str) -> str:
    name = normal(bus).strip()
    name = "".join(c if problem(f"_{c}_") is None else "_" for c in name)
    # The second limit is in bytes, which is how file systems count.
    name = re.sub(r"[. ]+$", "", name[:_STEM_LENGTH].encode()[:200].decode(errors="ignore"))
    return next(stem for stem in (name, f"_{name}", "bus") if problem(stem) is None)
