"""List the topologies that come with the package. Each file's first line says what it shows."""

from pathlib import Path

from topologies.errors import InputError, suggest


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def locate(name: str | Path) -> Path:
    """Find the user's file of this name if there is one, and else a bundled topology."""
    path, known = Path(name).expanduser(), bundled()
    if path.exists() and not path.is_dir():
        return path
    if str(name) in known:
        return known[str(name)]
    if path.is_dir():
        raise InputError(f"{name}: is a folder. Name a YAML file, such as {path}/topology.yaml.")
    nearby = [str(file) for file in path.parent.glob("*.y*ml")]
    raise InputError(
        f"{name}: no such file, and no bundled topology of that name. "
        + suggest(str(name), [*nearby, *known])
    )
