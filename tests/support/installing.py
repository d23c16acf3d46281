"""Installing the project afresh, far from the checkout and with no network."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.support.launching import ROOT


def clone(folder):
    """Makes a repository of the working tree as it stands, without what git ignores."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in ("init -q", "add .", "commit -q --no-gpg-sign -m test"):
        subprocess.run([*git, *words.split()], cwd=folder, check=True)
    return folder


def offline(folder):
    """Returns variables under which pip finds every dependency installed, and no hertzmesh."""
    folder.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "hertzmesh" not in entry.name:
            (folder / entry.name).symlink_to(entry)
    # pip reads a negative option's variable backwards: 0 turns the isolation off.
    pip = {"NO_INDEX": "1", "NO_BUILD_ISOLATION": "0", "DISABLE_PIP_VERSION_CHECK": "1"}
    return os.environ | {"PYTHONPATH": str(folder)} | {f"PIP_{k}": v for k, v in pip.items()}


def lend_compiled_code(site):
    """Copies our kernels, with the times that vouch for them, to save compiling them again."""
    for file in (ROOT / "nodes").rglob("*.*"):
        there = site / file.relative_to(ROOT)
        if file.suffix in (".nbi", ".nbc"):
            there.parent.mkdir(exist_ok=True)
            shutil.copy2(file, there)
        elif file.suffix == ".py":
            shutil.copystat(file, there)
