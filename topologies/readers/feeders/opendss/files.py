"""Find the files that an OpenDSS model names. We read them; the engine sees only copies.

Names are matched as Windows would match them, since that is where most models were written.
"""

from pathlib import Path

from topologies.errors import InputError
from topologies.files import read_bytes
from topologies.readers.feeders.feeder import MAX_FILE_BYTES

MAX_MODEL_BYTES = 1_000_000_000
# Ten small files that each include the next ten times would take days. So a file that is read
# again counts many times over, and as no smaller than a page.
_REPEAT_WEIGHT, _PAGE = 100, 4096


class ModelFiles:
    def __init__(self, scratch: Path) -> None:
        self.folder = Path()  # where relative names start
        self._scratch = scratch
        self._copies: dict[Path, str] = {}
        self._seen: set[Path] = set()
        self._bytes = 0

    def find(self, name: str) -> Path | None:
        """Find a file or folder, whatever its case and whichever way its slashes lean."""
        name = name.strip().replace("\\", "/")
        if name.startswith("//"):  # on Windows, merely looking would log in to that server
            return None
        path = self.folder
        for part in Path(name).parts:
            try:
                if (path / part).exists():
                    path /= part
                else:
                    path = min(p for p in path.iterdir() if p.name.lower() == part.lower())
            except (OSError, ValueError):
                return None
        return path

    def require(self, name: str, place: str, suffix: str = "") -> Path:
        for path in map(self.find, (name, name + suffix)):
            if path and not path.is_dir():
                return path
        raise InputError(f"{place}: can't find the file {name} from {self.folder.resolve()}.")

    def read(self, path: Path, place: str) -> bytes:
        if not path.is_file():
            raise InputError(f"{place}: {path} is a device, a pipe or a folder. Name a file.")
        # The files of /proc claim to be empty, and some never end.
        data = read_bytes(path, MAX_FILE_BYTES) if path.stat().st_size else b""
        again = (real := path.resolve()) in self._seen
        self._seen.add(real)
        self._bytes += _REPEAT_WEIGHT * max(len(data), _PAGE) if again else len(data)
        if self._bytes > MAX_MODEL_BYTES:
            limit = f"the model's files pass the limit of {MAX_MODEL_BYTES // 10**6:,} MB"
            raise InputError(f"{place}: {f'{path} is included too often' if again else limit}.")
        return data

    def copy(self, name: str, place: str) -> str:
        """Return the name under which the engine finds a data file."""
        path = self.require(name, place)
        if path not in self._copies:
            self._copies[path] = self.store(f"data{len(self._copies)}", self.read(path, place))
        return self._copies[path]

    def store(self, name: str, data: bytes) -> str:
        (self._scratch / name).write_bytes(data)
        return name
