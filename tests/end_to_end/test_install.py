"""The package, installed and used far from the checkout."""

import os
import subprocess
import sys

import pytest

import hertzmesh
from tests.support.installing import clone, lend_compiled_code, offline
from tests.support.launching import ROOT

PACKAGES = ("hertzmesh", "broker", "topologies", "nodes")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_runs_the_demo(tmp_path, source):
    folder, env = clone(tmp_path / "clone"), offline(tmp_path / "dependencies")
    pip, venv = [sys.executable, "-m", "pip", "-q"], tmp_path / "venv"
    wanted = f"git+{folder.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, folder], env=env, check=True)
        (wanted,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    install = [venv / "bin/python", *pip[1:], "install", "--no-compile", wanted]
    subprocess.run(install, env=env, check=True)
    (site,) = venv.glob("lib/*/site-packages")
    for file in (file for package in PACKAGES for file in (folder / package).rglob("*.*")):
        assert (site / file.relative_to(folder)).is_file()
    assert all((site / package / "py.typed").is_file() for package in PACKAGES)
    lend_compiled_code(site)
    for words in ("run sag-demo --out run", "report run"):
        subprocess.run([venv / "bin/hertzmesh", *words.split()], cwd=tmp_path, env=env, check=True)
    run = hertzmesh.open_run(tmp_path / "run")
    assert run.summary["network"]["gain_db"] > 6.5 and (run.path / "report.html").exists()
    assert (site / f"hertzmesh-{run.info['versions']['hertzmesh']}.dist-info").is_dir()


@pytest.mark.parametrize("file", ["nodes.py", "broker.py", "topologies/__init__.py"])
def test_a_users_file_that_hides_one_of_our_packages_is_named_and_not_run(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('it ran')")
    (tmp_path / "study.py").write_text("import hertzmesh\nhertzmesh.load('paper7')")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    for arguments, status in ((["study.py"], 1), (["-m", "hertzmesh", "check", "paper7"], 2)):
        done = subprocess.run([sys.executable, *arguments], capture_output=True, **options)
        assert (done.returncode, done.stdout) == (status, "")
        assert f"{tmp_path / file.partition('/')[0]} hides" in done.stderr.splitlines()[-1]
