"""Name the signals in a Modelica result, as Dymola and OpenModelica write it in a .mat file.

`data_2` holds the signals, with time first. `name` and `description` list the model's variables,
and `dataInfo` gives each one's matrix and place in it. Variables that are equal share one place,
and a negative place marks one with the opposite sign. `Aclass` says whether all are transposed.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from topologies.readers.recordings import naming
from topologies.readers.recordings.from_columns import as_column, check_size
from topologies.readers.tables.cells import Columns
from topologies.readers.tables.record import Channel

_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]$")  # "Potential at the pin [V]", or "[V|kV]"
_LONGEST = 500  # characters of a name or a description


def columns(
    path: Path, numbers: dict[str, np.ndarray], texts: dict[str, np.ndarray]
) -> Columns | None:
    """Make named columns of a file's matrices, or give None if they are no Modelica result."""
    kind = _lines(texts["Aclass"][:4]) if "Aclass" in texts else []
    if kind[:1] != ["Atrajectory"]:
        return None
    if "binTrans" in kind:
        numbers, texts = ({name: m.T for name, m in group.items()} for group in (numbers, texts))
    if "names" in texts and "data" in numbers:  # the older layout has a column for each name
        matrix, names = "data", texts["names"]
        places = np.arange(1, len(names) + 1)
    elif "name" in texts and {"data_2", "dataInfo"} <= numbers.keys():
        matrix, names, info = "data_2", texts["name"], numbers["dataInfo"]
        if len(info) != len(names) or info.shape[1] < 2:
            return None
        places = np.where(info[:, 0] == 2, info[:, 1], 0)
    else:
        return None
    signals = numbers[matrix]
    if min(signals.shape) < 2 or not names.size:
        return None
    check_size(path, *signals.shape)
    rows = np.flatnonzero((places > 1) & (places <= signals.shape[1]))
    descriptions = texts.get("description", names[:0])
    descriptions = descriptions if len(descriptions) == len(names) else names[:, :0]
    variables = defaultdict(list, {1: [Channel(1, "time", "s")]})
    for place, name, description in zip(
        map(int, places[rows]), _lines(names[rows]), _lines(descriptions[rows]), strict=True
    ):
        unit = _UNIT.search(description)
        variables[place].append(Channel(place, name, unit[1] if unit else ""))
    values = {
        _channel(place, variables[place], f"{matrix}({place})"): as_column(signal)
        for place, signal in enumerate(signals.T, 1)
    }
    return Columns(path, "MATLAB, version 4: a Modelica result", values)


def _lines(matrix: np.ndarray) -> list[str]:
    with np.errstate(all="ignore"):
        codes = matrix[:, :_LONGEST].astype(np.uint8)
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in codes]


def _channel(place: int, variables: list[Channel], by_matrix: str) -> Channel:
    """Call a signal after the variable that says most about it. The others are its aliases."""
    best = max(
        variables,
        key=lambda variable: (bool(variable.unit), naming.is_model_voltage(variable)),
        default=Channel(place, by_matrix),
    )
    aliases = (*(variable.name for variable in variables), by_matrix)
    return Channel(place, best.name, best.unit, aliases=aliases)
