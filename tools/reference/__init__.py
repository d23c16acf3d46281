"""Generate the reference from the code that declares it. `make reference` writes the pages."""

from pathlib import Path

from tools.reference import api, commands, events, keys

FOLDER = Path(__file__).parents[2] / "docs" / "reference"


def pages() -> dict[Path, str]:
    found = {}
    for module in (keys, commands, events, api):
        note = f"<!-- Do not edit: `make reference` writes this from {module.SOURCE}. -->"
        name = module.__name__.rpartition(".")[2]
        found[FOLDER / f"{name}.md"] = "\n\n".join([*module.paragraphs(), note]) + "\n"
    return found
