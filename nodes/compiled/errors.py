"""Turn Numba's failure to compile a step into one line that says where, what, and what to do.

Numba gives no line for a misspelt name or for memory that it cannot allocate, so those are looked
up in the step's source.
"""

import ast
import difflib
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator

from nodes.compiled.storage import Record

Step = Callable[..., object]

_ALLOCATES = re.compile("NRT required|Only accept returning of array")
_NO_ALLOCATION = (
    "compiled code cannot make a list or an array, or assign one slice to another. Declare an "
    "array as a field of the state, and copy it in a loop."
)


def explain(function: Step, error: Exception) -> str:
    if isinstance(error, KeyError):
        reason, place = _misspelt_field(function, str(error.args[0]))
    elif _ALLOCATES.search(str(error)):
        reason, place = _NO_ALLOCATION, _find(function, _allocates)
    elif match := re.search(r"name '(\w+)' is not defined", str(error)):
        name = match[1]
        reason, place = f"{match[0]}.", _find(function, lambda part: ast.unparse(part) == name)
    else:
        reason, place = _innermost_reason(str(error))
    where = f" ({place})" if place else ""
    return f"{function.__module__}: Numba cannot compile {function.__name__}{where}: {reason}"


def _misspelt_field(function: Step, name: str) -> tuple[str, str]:
    reason = f"its record has no field {name!r}."
    if close := difflib.get_close_matches(name, set(_field_names(Record)), n=1):
        reason += f" Did you mean {close[0]!r}?"
    return reason, _find(function, lambda part: getattr(part, "attr", None) == name)


def _field_names(record: type[Record]) -> Iterator[str]:
    yield from record.fields
    for subclass in record.__subclasses__():
        yield from _field_names(subclass)


def _innermost_reason(message: str) -> tuple[str, str]:
    """Find the reason and the line in Numba's long message."""
    message = re.sub(r"\x1b\[[0-9;]*m", "", message)
    innermost = re.split(r"Failed in nopython mode pipeline.*", message)[-1]
    reason = " ".join(re.split(r"There are \d+ cand|During: |File \"", innermost)[0].split())
    if "Untyped global name 'breakpoint'" in reason:
        reason = "a breakpoint works only in plain Python. Run with NUMBA_DISABLE_JIT=1."
    elif match := re.search(r"Untyped global name '(\w+)'.*'function'", reason):
        reason = f"it calls {match[1]}, which must be marked @inlined, from nodes.compiled."
    in_callee = innermost.split("During: resolving callee")[0]  # later lines are its callers'
    line = re.search(r'File "(.*?)", line (\d+)', in_callee)
    return reason, f"{line[1]}:{line[2]}" if line else ""


def _allocates(part: ast.AST) -> bool:
    if isinstance(part, ast.Call):
        return ast.unparse(part.func).startswith(("np.", "numpy.", "list", "dict", "set"))
    if isinstance(part, ast.Subscript):
        return isinstance(part.slice, ast.Slice) and isinstance(part.ctx, ast.Store)
    return isinstance(part, ast.List | ast.ListComp | ast.Dict | ast.DictComp | ast.Set)


def _find(function: Step, is_mistake: Callable[[ast.AST], bool]) -> str:
    """Give the first line with the mistake, in this function or in its module's helpers."""
    helpers: Iterator[Step] = (
        helper
        for helper in function.__globals__.values()
        if inspect.isfunction(helper)
        and helper.__module__ == function.__module__
        and vars(helper).get("is_inlined")
    )
    for candidate in (function, *helpers):
        try:
            lines, first = inspect.getsourcelines(candidate)
        except OSError:  # it has no source file
            continue
        for part in ast.walk(ast.parse(textwrap.dedent("".join(lines)))):
            if isinstance(part, ast.expr) and is_mistake(part):
                return f"{candidate.__code__.co_filename}:{first + part.lineno - 1}"
    return ""
