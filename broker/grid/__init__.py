"""The power system that the nodes act on. Each kind is one module, and one row of this table.

`interface.py` says what a kind provides, `loop.py` meets the nodes once a tick, and `record.py`
writes grid.csv and keeps the figures for the summary.
"""

from collections.abc import Callable

from broker.grid.andes import Andes
from broker.grid.interface import Grid
from broker.grid.swing import Swing
from topologies.resolved import Resolved

GRIDS: dict[str, Callable[[Resolved], Grid]] = {
    "swing": Swing,
    "andes": Andes,
}
