"""Define what a MATLAB variable becomes, and the limits on a whole file of them."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from topologies.readers.tables import memory
from topologies.readers.tables.record import MAX_UNPACKED, RecordingError

MAX_ARRAYS = 20_000
MAX_DEPTH = 30  # structures within structures


@dataclass(frozen=True)
class Object:
    """An object, such as a timeseries or a table, has a layout that MATLAB does not publish."""

    kind: str


# Real numbers, text, a structure, an array of cells or structures, or nothing of use.
Value: TypeAlias = "np.ndarray | str | dict[str, Value] | list[Value] | Object | None"


class Budget:
    def __init__(self, name: str) -> None:
        self.name, self.arrays, self.unpacked = name, 0, 0

    def count_array(self, depth: int) -> None:
        self.arrays += 1
        if self.arrays > MAX_ARRAYS or depth > MAX_DEPTH:
            raise self._over(f"{MAX_ARRAYS:,} arrays, nested {MAX_DEPTH} deep")

    def unpack(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > MAX_UNPACKED:
            raise self._over(f"{MAX_UNPACKED / 1e6:,g} MB when unpacked")
        if size > 1e6:
            memory.require(self.name, size)

    def damaged(self, cause: object) -> RecordingError:
        return RecordingError(
            f"{self.name}: the MATLAB file is damaged or cut short ({cause}). Save it again."
        )

    def _over(self, limit: str) -> RecordingError:
        return RecordingError(
            f"{self.name}: it is over the limit of {limit}. Save only the time and the voltages."
        )
