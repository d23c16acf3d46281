"""Read a table with one branch a row, as a spreadsheet saves it or a person types it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from topologies.errors import InputError
from topologies.ids import normal
from topologies.readers.feeders.feeder import Feeder, is_open, plain, read_text

Row = tuple[int, list[str]]  # line number, cells

_SEPARATORS = "\t;,| "
_TITLE_ROWS = 20  # the header is looked for this far down
_NOUN = "(?:bus|node|end)?(?:id|name|no|number)?"
_ENDS = [
    (re.compile(f"{_NOUN}{first}{_NOUN}"), re.compile(f"{_NOUN}{second}{_NOUN}"))
    for first, second in [
        ("from", "to"),
        ("source", "target"),
        ("(?:source|src)", "(?:destination|dest|dst)"),
        ("sending", "receiving"),
        ("start", "end"),
        ("parent", "child"),
        ("(?:bus|node)1", "(?:bus|node)2"),
        ("(?:bus|node)a", "(?:bus|node)b"),
        ("fbus", "tbus"),
    ]
]
_NO_VALUE = re.compile(r"NaN|nan|#?N/A|n/a|#[A-Z/0]+[!?]")
_NAME_THE_COLUMNS = 'Put a header row above the table that names the columns "from" and "to".'


def read_edge_list(path: Path) -> Feeder:
    text, code_page = read_text(path)
    header, ends, rows = _table(normal(text), path)
    feeder = Feeder(path.stem, f"the edge list {path.name}")
    spellings: dict[str, tuple[str, int]] = {}
    opened = []
    for line, cells in rows:
        if header and any(cells[len(header) :]):
            raise InputError(
                f"{path}:{line}: this row has more cells than the header. "
                "Put quotes around a cell that holds the separator."
            )
        a, b = (cells[i] if i < len(cells) else "" for i in ends)
        if not a and not b:  # a row of units or totals
            continue
        if not a or not b:
            raise InputError(f"{path}:{line}: a branch needs a bus at both ends. Add the other.")
        if "\n" in a + b:
            raise InputError(f"{path}:{line}: a bus's name runs over lines. Is a quote left open?")
        for bus in (a, b):
            if _NO_VALUE.fullmatch(bus):
                raise InputError(f'{path}:{line}: "{bus}" marks a missing value. Name the bus.')
            first, seen = spellings.setdefault(_likeness(bus), (bus, line))
            if first != bus:
                raise InputError(
                    f'{path}:{line}: is "{bus}" the bus "{first}" of line {seen}? '
                    "Spell them alike, or give them clearly different names."
                )
        if is_open(dict(zip(header, cells, strict=False)), f"{path}:{line}"):
            opened.append(f"{a}-{b}")
        else:
            feeder.links.append((a, b))
    feeder.buses = [bus for bus, _ in spellings.values()]
    feeder.note("Open or out of service, so not links", opened)
    guess = f"Read in the code page {code_page}. Save the file as UTF-8 if these names look wrong"
    feeder.note(guess, (bus for bus in feeder.buses if code_page and not bus.isascii()))
    return feeder


def _likeness(bus: str) -> str:
    """Give the same key to names that are probably one bus: `Mill` and `mill`, `7` and `7.0`."""
    name = unicodedata.normalize("NFKC", bus).casefold()
    return f"{float(name):.15g}" if re.fullmatch(r"\d+\.0+|\d(\.\d+)?e\+\d+", name) else name


def _table(text: str, path: Path) -> tuple[list[str], tuple[int, int], list[Row]]:
    """Find the header (empty if there is none), the columns of the two ends, and the rows below."""
    for separator in _SEPARATORS:
        rows = _rows(text, separator, path)
        above: list[list[str]] = []
        for _, (_, cells) in zip(range(_TITLE_ROWS), rows, strict=False):
            if ends := _end_columns(cells):
                below = [row for row in rows if row[1] != cells and not _is_comment(row[1])]
                # A row whose words come again as buses is a branch like any other. But a bus
                # named `source` may well stand below the header `source,target`.
                numbered = re.fullmatch("(bus|node)[1a]", plain(cells[ends[0]]))
                others = [*above, *(row for _, row in below if numbered)]
                buses = {row[i] for row in others if len(row) > max(ends) for i in ends}
                if buses.isdisjoint(cells[i] for i in ends):
                    return cells, ends, below
                break
            above.append(cells)
    for separator in _SEPARATORS:
        bare = [row for row in _rows(text, separator, path) if not _is_comment(row[1])]
        if not bare:
            raise InputError(f"{path}: it has no rows.")
        if separator in text and any(len(cells) > 1 for _, cells in bare):
            used = sorted({i for _, cells in bare for i, cell in enumerate(cells) if cell})
            if len(used) == 2:
                _refuse_unknown_header(bare, path)
                return [], (used[0], used[1]), bare
            if separator != " ":
                line = next((line for line, cells in bare if len(cells) > 2), bare[0][0])
                raise InputError(
                    f"{path}:{line}: can't tell which cells are a branch's ends, for there are "
                    f"not just two. {_NAME_THE_COLUMNS}"
                )
    raise InputError(f"{path}: can't find two columns of buses. {_NAME_THE_COLUMNS}")


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    """Find the rows that hold anything, trimmed, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_cell(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not a table: {error}.") from None


def _cell(text: str) -> str:
    """Clean a cell of invisible marks, and of the ="007" that keeps zeros in a spreadsheet."""
    text = re.sub("[\ufeff\u200b\x1a\0]", "", text).replace("\xa0", " ").strip()
    return re.sub(r'^="(.*)"$', r"\1", text)


def _is_comment(cells: list[str]) -> bool:
    """Say whether a row is a comment.

    `#12` may be a bus, but `# closed` and `sep=;` are comments.
    """
    return bool(re.match(r"#(\s|#|$)|sep=" if len(cells) > 1 else "#|sep=", cells[0]))


def _end_columns(cells: list[str]) -> tuple[int, int] | None:
    labels = [plain(cell).strip("#.") for cell in cells]
    for patterns in _ENDS:
        a, b = ([i for i, text in enumerate(labels) if p.fullmatch(text)] for p in patterns)
        if a and b:
            return a[0], b[0]
    return None


def _refuse_unknown_header(rows: list[Row], path: Path) -> None:
    """Refuse a first row of words that no other row mentions: it is more likely a header."""
    line, first = rows[0]
    first = [cell for cell in first if cell]
    others = {cell for _, cells in rows[1:] for cell in cells}
    if len(first) == 1:
        raise InputError(f'{path}:{line}: is "{first[0]}" a title or a bus? {_NAME_THE_COLUMNS}')
    if others and others.isdisjoint(first) and not any(cell.isdigit() for cell in first):
        raise InputError(
            f'{path}:{line}: are "{first[0]}" and "{first[1]}" column names or buses? '
            f"{_NAME_THE_COLUMNS}"
        )
