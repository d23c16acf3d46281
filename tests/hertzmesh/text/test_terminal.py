"""No text from a file can command the terminal."""

import subprocess
import sys
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.text import Text

from hertzmesh import InputError, RunError
from hertzmesh.cli.main import main
from hertzmesh.text import terminal
from tests.support.launching import ROOT
from tests.support.run_folders import Folder
from tests.topologies.recordings.helpers import PEAK, wave, write_comtrade

CLEAR = "\x1b[2J\x9b2J\u202e"  # clear the screen, in two spellings; then right-to-left


def assert_escaped(text):
    assert "\\x1b[2J" in text
    assert not {"\x1b", "\x9b", "\u202e"} & set(text)


@pytest.fixture
def printed(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hertzmesh", *map(str, arguments)])
        with pytest.raises(SystemExit):
            main()
        return "".join(capsys.readouterr())

    return run


def test_station_and_channel_names(tmp_path, printed):
    t = np.arange(601) / 1200
    cfg = write_comtrade(tmp_path, t, PEAK * wave(t), names=["Ua", "Ub", "Uc"])
    named = cfg.read_text().replace(",U", f",{CLEAR} U")
    cfg.write_text(CLEAR + named, encoding="utf-8")
    assert_escaped(printed("recording", cfg))
    assert_escaped(printed("recording", cfg, "--channels", "x,y,z"))


def test_bus_names(tmp_path, printed):
    (tmp_path / "edges.csv").write_text(f"from,to\na{CLEAR},b\nb,c\n", encoding="utf-8")
    text = printed("import", "edges.csv")
    assert "Wrote" in text
    assert not {"\x1b", "\x9b", "\u202e"} & set(text)


def test_a_topologys_name(tmp_path, printed):
    (tmp_path / "t.yaml").write_text('name: "\\e[2J\\x9b2J"\nlinks: [[1, 2]]\n')
    assert_escaped(printed("check", "t.yaml"))


@pytest.mark.parametrize("command", [["logs"], ["logs", "--events"], ["watch"]])
def test_a_run_folder_from_someone_else(tmp_path, printed, command):
    folder = Folder(tmp_path / "run", nodes=[f"a{CLEAR}" if command == ["watch"] else "a"])
    (name,) = folder.record["nodes"]
    folder.record["nodes"][name]["role"] = CLEAR
    folder.set("complete")
    folder.rows(name, range(500))
    folder.event(name, 0.1, CLEAR)
    assert_escaped(printed(*command, "run"))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.text(st.characters(max_codepoint=0xFF), max_size=12))
def test_whatever_a_console_is_given(text):
    grid = terminal.table([text])
    grid.add_row(text)
    with terminal.out.capture() as captured:
        terminal.out.print(text, Text(text), grid)
    assert {c for c in captured.get() if unicodedata.category(c) == "Cc"} <= {"\n", "\t"}


def test_names_in_any_script_are_left_alone():
    name = "Подстанция\u00a0№1 変電所\u3000北 نیم\u200cفاصله"
    with terminal.out.capture() as captured:
        terminal.out.print(name)
    assert captured.get() == name + "\n"


@pytest.mark.parametrize("kind", [InputError, RunError])
def test_errors_that_a_script_does_not_catch(kind):
    assert_escaped(str(kind(CLEAR)))


def test_what_a_library_says():
    script = (
        "import logging, warnings, hertzmesh.text.terminal as t; t.escape_library_messages();"
        f"warnings.warn({CLEAR!a}); logging.getLogger('library').error({CLEAR!a})"
    )
    said = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert_escaped(said.stderr)
