"""Give MkDocs what lies outside docs/: CONTRIBUTING.md, and the examples that pages link to."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_EXAMPLE = re.compile(r"^\[(examples/\S+)\]\(\.\./\.\./\1\)$", re.MULTILINE)


def on_files(files: Files, config: Any) -> Files:
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8").replace("](docs/", "](../")
    files.append(File.generated(config, "contributing/index.md", content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put an example's code in place of a link to it that stands alone on its line."""

    def listing(link: re.Match[str]) -> str:
        return f'```python title="{link[1]}"\n{(ROOT / link[1]).read_text("utf-8")}```'

    return _EXAMPLE.sub(listing, markdown)
