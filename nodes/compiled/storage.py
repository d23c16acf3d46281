"""Store named fields so that plain Python and compiled code read and write them alike.

A record is declared as a class, and its fields start at zero:

    class Tone(Record):
        omega: float
        phasor: complex
        history: Floats = array(8)

Every number takes one *cell* of eight bytes, and a complex number takes two. A record is only a
view of its cells: `nodes[3].own.x = 1j` writes into the array `nodes`.
"""

import inspect
import math
import typing
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

CELL_BYTES = 8
LANES = 8  # how many records one vector instruction works on; see `lanes.py`
_NUMBERS: dict[object, str] = {float: "f8", complex: "c16", int: "i8", bool: "?"}
_ARRAYS: dict[object, str] = {Floats: "f8", Complexes: "c16", Integers: "i8"}

R = TypeVar("R", bound="Record")


def array(*shape: int) -> Any:
    """Give the shape of a field that is an array, as in `P: Floats = array(6, 6)`.

    The last field of an estimator's state may have 0 rows here, and get its rows when the state is
    made: `State(rows=20)`. Compiled code cannot ask for that length, so keep it in a field too.
    """
    return shape


class CheckedArray(np.ndarray):
    """Plain Python sees this array where compiled code would not check an index.

    NumPy already refuses an index that is too large. Compiled code cannot count from the end
    either, so a negative index is refused too.
    """

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_not_negative(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(_not_negative(index), value)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))


def _not_negative(index: Any) -> Any:
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"the index {index} is negative, which compiled code cannot use")
    return index


class Field:
    """One field of a record class. It reads and writes that field's cells for plain Python."""

    def __init__(self, name: str, annotation: Any, shape: tuple[int, ...], first: int) -> None:
        self.name, self.shape, self.first = name, shape, first
        self.container = typing.get_origin(annotation)  # Records or InLanes, for many records
        self.record: type[Record] | None = None
        if self.container in (Records, InLanes):
            (self.record,) = typing.get_args(annotation)
        elif isinstance(annotation, RecordClass):
            self.record = typing.cast(type[Record], annotation)
        elif annotation not in (_ARRAYS if shape else _NUMBERS):
            raise TypeError(
                f"the field {name} must be a float, complex, int, bool or Record. An array needs "
                f"its shape, as in `{name}: Floats = array(3)`"
            )
        if self.record and self.container is InLanes:
            self.dtype = np.dtype(("f8", (self.record.size, whole_vectors(shape[0]))))
        elif self.record:
            self.dtype = np.dtype((self.record.dtype, shape))
        else:
            self.dtype = np.dtype(((_NUMBERS | _ARRAYS)[annotation], shape))
        self.size = math.ceil(self.dtype.itemsize / CELL_BYTES)
        self.number: type | None = None if self.record or shape else annotation

    def __get__(self, owner: "Record | None", _: type) -> Any:
        if owner is None:
            return self
        if self.number is float:
            return owner.cells.item(self.first)
        if self.number is complex:
            return complex(owner.cells.item(self.first), owner.cells.item(self.first + 1))
        if self.number:
            whole = owner.cells.view(np.int64).item(self.first)
            return bool(whole & 1) if self.number is bool else whole
        cells = owner.cells[self.first : self.first + self.size if self.size else None]
        if self.record and self.container is InLanes:
            return InLanes(self.record, cells.reshape(self.record.size, -1).T[: self.shape[0]])
        if self.record and self.shape:
            return Records(self.record, cells.view(self.record.dtype).reshape(self.shape))
        if self.record:
            return self.record.at(cells)
        return cells.view(self.dtype.base).reshape(-1, *self.shape[1:]).view(CheckedArray)

    def __set__(self, owner: "Record", value: Any) -> None:
        if self.record and not self.shape:
            copy_record(self.__get__(owner, type(owner)), value)
        elif self.shape:
            self.__get__(owner, type(owner))[:] = value
        elif self.number is float:
            owner.cells[self.first] = value
        elif self.number is complex:
            owner.cells[self.first : self.first + 2] = value.real, value.imag
        else:
            owner.cells.view(np.int64)[self.first] = self.dtype.type(value)


class RecordClass(type):
    """The class of every record class. It turns the annotations into fields."""

    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> "RecordClass":
        # With no dictionary of its own, a record refuses a misspelt field.
        made: Any = super().__new__(cls, name, bases, {"__slots__": (), **body})
        if not bases:
            return made
        made.fields = dict(made.fields)
        for key, annotation in inspect.get_annotations(made).items():
            if hasattr(Record, key):
                raise TypeError(f"a record cannot have a field named {key}. Rename it")
            made.fields[key] = field = Field(key, annotation, body.get(key, ()), made.size)
            setattr(made, key, field)
            made.size += field.size
        made.dtype = np.dtype(
            {
                "names": list(made.fields),
                "formats": [field.dtype for field in made.fields.values()],
                "offsets": [CELL_BYTES * field.first for field in made.fields.values()],
                "itemsize": CELL_BYTES * made.size,
            }
        )
        return made


class Record(metaclass=RecordClass):
    """A subclass declares named fields. They may be given when it is made: `Sample(y=1j)`."""

    __slots__ = ("cells",)
    cells: Floats
    size: ClassVar[int] = 0  # in cells
    fields: ClassVar[dict[str, Field]] = {}
    dtype: ClassVar[np.dtype] = np.dtype([])

    def __init__(self, rows: int = 0, **values: object) -> None:
        """`rows` is the length of a last field that was declared with none; see `array`."""
        row_cells = 0
        if rows:
            *_, last = self.fields.values()
            row_cells = math.prod(last.shape[1:]) * last.dtype.base.itemsize // CELL_BYTES
        self.cells = np.zeros(self.size + rows * row_cells)
        for name, value in values.items():
            setattr(self, name, value)

    @classmethod
    def at(cls, cells: Floats) -> Self:
        """View these cells as a record, without copying them."""
        record = object.__new__(cls)
        record.cells = cells
        return record

    @classmethod
    def zeros(cls, *shape: int) -> "Records[Self]":
        """Make an array of these records."""
        return Records(cls, np.zeros(shape, cls.dtype))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name)!r}" for name in self.fields)
        return f"{type(self).__name__}({values})"


class Records(Generic[R]):
    """An array of records. `nodes[3]` is one record, and `nodes["up"]` is one field of them all.

    Compiled code can use only the first form. `array` is the same memory as a NumPy array.
    """

    def __init__(self, record: type[R], array: np.ndarray) -> None:
        self.record, self.array = record, array

    @staticmethod
    def of(records: list[R]) -> "Records[R]":
        """Copy these records, which are of one class, into a new array."""
        record = type(records[0])
        return Records(record, np.concatenate([one.cells for one in records]).view(record.dtype))

    @overload
    def __getitem__(self, index: int | tuple[int, ...]) -> R: ...
    @overload
    def __getitem__(self, index: str) -> np.ndarray: ...
    def __getitem__(self, index: int | tuple[int, ...] | str) -> R | np.ndarray:
        if isinstance(index, str):
            return self.array[index]
        *leading, last = index if isinstance(index, tuple) else (index,)
        row = self.array[_not_negative(tuple(leading))]
        if row.ndim != 1 or not 0 <= last < len(row):
            raise IndexError(f"no {self.record.__name__} has the index {index} in {self!r}")
        return self.record.at(row[last : last + 1].view(float))

    def row(self, index: int) -> "Records[R]":
        """Return one row of a table of records."""
        return Records(self.record, self.array[_not_negative(index)])

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[R]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return f"{self.record.__name__}.zeros{self.array.shape}"


class InLanes(Generic[R]):
    """Records of floats that are stored field by field, so that `in_lanes` can take several."""

    def __init__(self, record: type[R], cells: Floats) -> None:
        self.record, self.cells = record, cells  # by record and cell

    def __getitem__(self, index: int) -> R:
        return self.record.at(self.cells[_not_negative(index)])


def whole_vectors(count: int) -> int:
    """Round a count of records up to a multiple of LANES."""
    return math.ceil(count / LANES) * LANES


def copy_record(to: R, source: R) -> None:
    """Copy every field of `source` into `to`."""
    to.cells[:] = source.cells


def as_floats(record: Record) -> Floats:
    """View a record's cells as a row of floats."""
    return record.cells.view(CheckedArray)


def scratch(record: type[R]) -> R:
    """Make a record for one function's own use. Write each field before it is read."""
    return record()


def record_at(memory: Floats, record: type[R]) -> R:
    """View a row of floats as a record."""
    if len(memory) < record.size:
        raise IndexError(f"a {record.__name__} needs {record.size} cells, not {len(memory)}")
    return record.at(np.asarray(memory))


def records_at(memory: Floats | Records[R], record: type[R], first: int, count: int) -> Records[R]:
    """View `count` rows from row `first` on as records. The rows hold floats, or one record."""
    rows = memory.array if isinstance(memory, Records) else np.asarray(memory)
    if not 0 <= first <= first + count <= len(rows):
        raise IndexError(f"{count} rows from row {first} on are not among these {len(rows)}")
    return Records(record, rows[first : first + count].reshape(-1).view(record.dtype))


def prefetch(memory: Floats | Records[R], cell: int) -> None:
    """Ask the processor to load the cache line that holds this cell. Plain Python does nothing."""
