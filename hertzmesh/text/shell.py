"""Write the commands in hints so that they can be pasted into the user's own shell."""

import os
import re
import shlex
import sys


def quote(argument: str | os.PathLike[str]) -> str:
    text = os.fspath(argument)
    if sys.platform != "win32":
        return shlex.quote(text)
    # cmd knows no single quotes. Double ones suit PowerShell too, and no path can hold one.
    return text if re.fullmatch(r"[\w.:/\\+-]+", text) else f'"{text}"'
