"""Run tests on a Windows Python under Wine, against a wheel of this checkout.

    make test-windows
    python -m tests.platforms.wine [ARGUMENTS FOR PYTEST]

It needs Linux on x86-64, with Wine, the MinGW linker and micromamba. The Wine prefix, the Python
and the dependencies are kept in .venv/windows, which is made again when the dependencies change.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT

ROOT = Path(__file__).resolve().parents[2]
KEPT = ROOT / ".venv" / "windows"
PYTHON = KEPT / "python"
VERSION = "3.11"
LINKER = "x86_64-w64-mingw32-ld"
PROGRAMS = {
    "wine": "apt install wine wine64",
    LINKER: "apt install binutils-mingw-w64-x86-64",
    "micromamba": "conda-forge's package micromamba",
}
FOR_TESTS = ["pytest", "pytest-timeout", "hypothesis", "pandas", "jsonschema"]
ONLY_ON_WINDOWS = ["colorama", "tzdata"]  # pip judges such conditions by the system that it runs on
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
WINE = {
    "WINEPREFIX": str(KEPT / "prefix"),
    "WINEDEBUG": "-all",
    # No offer to fetch .NET or a browser, and Microsoft's C library in place of Wine's.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=;ucrtbase=n,b",
    "WINEPATH": f"Z:{PYTHON};Z:{PYTHON}/Library/bin".replace("/", "\\"),
}


def call(*command, **options):
    subprocess.run(command, check=True, **options)


def install(*requirements):
    target = "--target", PYTHON / "Lib" / "site-packages", "--upgrade", "--no-compile"
    system = "--platform", "win_amd64", "--python-version", VERSION, "--only-binary", ":all:"
    call(*PIP, "install", *target, *system, "--no-warn-conflicts", *requirements)


def make_python():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = [*project["dependencies"], *FOR_TESTS, *ONLY_ON_WINDOWS]
    stamp, wanted = KEPT / "installed.txt", "\n".join([VERSION, *requirements])
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing Python {VERSION} for Windows in {KEPT}.", flush=True)
    shutil.rmtree(KEPT, ignore_errors=True)
    KEPT.mkdir(parents=True)
    source = "--platform", "win-64", "--override-channels", "--channel", "conda-forge"
    call("micromamba", "create", "--quiet", "--yes", "-p", PYTHON, *source, f"python={VERSION}")
    install(*requirements)
    # Wheels built from Rust take random numbers from a library that Wine 8 lacks.
    exports = KEPT / "bcryptprimitives.def"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    call(LINKER, "--shared", "-e", "0", "-o", PYTHON / "bcryptprimitives.dll", exports)
    stamp.write_text(wanted)


def install_wheel():
    with tempfile.TemporaryDirectory() as folder:
        call(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        install("--no-deps", *Path(folder).glob("*.whl"))


def run_pytest(arguments):
    """Run in a copy of the tests with no packages beside it, so that the wheel's are imported."""
    environment = {key: text for key, text in os.environ.items() if not key.startswith("PYTHON")}
    environment |= WINE
    command = ["wine", PYTHON / "python.exe", "-m", "pytest", *arguments]
    # Under Wine, Python cannot start if a standard stream is a file, so its output takes a pipe.
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen("cat", stdin=PIPE) as relay:
        for name in ("tests", "examples", "docs", "benchmarks"):
            shutil.copytree(ROOT / name, Path(folder, name))
        for name in ("pyproject.toml", "launch.py", "README.md"):
            shutil.copy(ROOT / name, folder)
        streams = {"stdin": DEVNULL, "stdout": relay.stdin, "stderr": STDOUT}
        try:
            return subprocess.run(command, cwd=folder, env=environment, **streams).returncode
        finally:
            for flag in ("--kill", "--wait"):  # only the server of our own prefix
                subprocess.run(["wineserver", flag], env=environment)


def main():
    if missing := [f"{name} ({how})" for name, how in PROGRAMS.items() if not shutil.which(name)]:
        return f"To test under Wine, first install: {', '.join(missing)}."
    make_python()
    install_wheel()
    return run_pytest(sys.argv[1:] or ["tests/platforms"])


if __name__ == "__main__":
    sys.exit(main())
