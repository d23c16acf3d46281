"""Print a table of numbers as lines of CSV.

orjson prints a whole array of floats at once, each as the shortest text that reads back exactly.
A compiled pass then makes lines of that list.
"""

from typing import Any

import numpy as np
import orjson

from nodes.compiler import compiled
from nodes.lowering.instructions import CELL, copy_cell

_COMMA, _NEWLINE, _NULL = b",\nn"
_PADDING = np.zeros(CELL // 4 + 1)  # "0.0," each, so that no cell is read past the text's end


def lines(table: np.ndarray, is_whole: np.ndarray) -> bytes:
    """Print floats, by row and column. NaN is an empty cell; `is_whole` is by column."""
    text = orjson.dumps(np.append(table, _PADDING), option=orjson.OPT_SERIALIZE_NUMPY)
    made = np.empty(len(text) + CELL, np.uint8)
    size = compiled(_split)(np.frombuffer(text, np.uint8), len(table), is_whole, made)
    return made[:size].tobytes()


def _split(text: Any, rows: int, is_whole: Any, made: Any) -> int:
    at, size = 1, 0
    for _ in range(rows):
        for column in range(len(is_whole)):
            length = copy_cell(text, at, made, size)
            size += 0 if text[at] == _NULL else length - 2 * is_whole[column]  # without its ".0"
            made[size] = _COMMA
            at, size = at + length + 1, size + 1
        made[size - 1] = _NEWLINE
    return size
