"""Take the README's picture from the report that `make demo` writes. `make picture` runs this."""

import contextlib
import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image, PngImagePlugin

from tests.support.pages import chromium, opened

ROOT = Path(__file__).parents[1]
FILE = ROOT / "docs" / "figures" / "report.png"


@contextlib.contextmanager
def demo(browser: Any, folder: Path) -> Iterator[Any]:
    """Run the Makefile's own commands in this folder, and open the report."""
    recipe = (ROOT / "Makefile").read_text("utf-8").split("\ndemo:")[1].split("\n\n")[0]
    for words in re.findall(r"\$\(BIN\)/hertzmesh (.+)", recipe):
        subprocess.run([sys.executable, "-m", "hertzmesh", *words.split()], cwd=folder, check=True)
    with opened(browser, *folder.glob("runs/*/report.html"), height=860, scale=1.25) as page:
        yield page


def words(page: Any) -> str:
    """Give the text of the overview. The picture keeps it, so that a test can see it go stale."""
    parts = page.locator("#headline, #run .card:visible").all_inner_texts()
    return " ".join(" ".join(parts).split())


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as own,
        chromium() as browser,
        demo(browser, Path(own)) as page,
    ):
        about = PngImagePlugin.PngInfo()
        about.add_itxt("Description", words(page))
        Image.open(io.BytesIO(page.screenshot())).save(FILE, pnginfo=about, optimize=True)
