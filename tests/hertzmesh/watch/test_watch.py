import contextlib
import os
import signal
import sys

import pytest

import hertzmesh
from hertzmesh.cli.commands.showing import watch
from hertzmesh.results.logs import Tail
from hertzmesh.watch.screen import RunStatus, frame
from tests.support.run_folders import Folder, between_looks, row, start


def board_of(path):
    run_status = RunStatus(hertzmesh.open_run(path))
    run_status.update("running")
    return run_status


def picture(run_status, width=80, height=24):
    return [line.plain for line in frame(run_status, width, height)]


def line_of(node, lines):
    return next(line for line in lines if line.startswith(f"{node} "))


def test_a_real_run_shows_its_roles_and_troubles_as_they_are_now(tmp_path):
    sag = {"node": 3, "at": 0.5, "type": "C", "retained": 0.5}
    changes = {"duration": 1, "outages": [{"at": 0.6, "node": 4}]}
    topology = hertzmesh.load("paper7", changes=changes, sags=[sag])
    run = hertzmesh.run(topology, out=tmp_path, engine="inline")
    lines = picture(board_of(run.path))
    last = [f"{run.samples(3)[name][-1]:.{n}f}" for name, n in (("f", 3), ("v_pos", 2))]
    assert line_of(3, lines).split()[:7] == ["3", "non-bridge", *last, "0.25", "1", "sag"]
    assert line_of(4, lines).split()[2:7] == ["-", "-", "-", "0", "down"]
    assert line_of(1, lines).split()[1] == "bridge"  # it took over from 4
    assert lines[-1].split() == ["1.000", "s", "all", "nodes", "stop:", "reason=complete"]


def test_a_sparkline_follows_f_and_keeps_a_peak_of_one_sample(tmp_path):
    folder = Folder(tmp_path)
    folder.rows("1", range(500), f=49.0)
    folder.rows("1", range(500, 1001), f=50.0)
    folder.append("2", "samples.csv", "".join(row(k, 50 + (k == 600)) for k in range(1001)))
    run_status = board_of(tmp_path)
    assert run_status.histories(list(run_status.nodes.values()), 3) == [[49, 50, 50], [50, 51, 50]]
    lines = picture(run_status)
    assert (line_of(1, lines)[-3:], line_of(2, lines)[-3:]) == ("▁▄▄", "▄▇▄")
    assert any("from 49.00 to 51.00 Hz" in line for line in lines)


def test_only_the_ends_of_logs_are_read_and_only_once(tmp_path, monkeypatch):
    folder, taken, read = Folder(tmp_path, ["1"]), [], Tail.read
    monkeypatch.setattr(Tail, "read", lambda *a: taken.append(read(*a)) or taken[-1])
    folder.rows("1", range(30_001))
    picture(run_status := board_of(tmp_path))
    assert b"".join(taken).count(b"\n") == 1 + 8000  # the header, and the sparkline's 8 s
    taken.clear()
    folder.rows("1", range(30_001, 30_251))
    run_status.update("running")
    picture(run_status)
    assert b"".join(taken).count(b"\n") == 250


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("crowd"), [f"n{n}" for n in range(123)])
    for name in folder.record["nodes"]:
        folder.rows(name, range(0, 1001, 100))
        folder.event(name, 0.5, "frequency step", step_to=51)
    folder.event("n99", 0.6, "sag begins")
    folder.set("running", lost=["n120"])
    return board_of(folder.path)


@pytest.mark.parametrize("size", [(80, 24), (120, 40), (240, 60), (40, 10), (5, 2)])
def test_123_nodes_fit_any_terminal(crowd, size):
    lines = frame(crowd, *size)
    assert 0 < len(lines) <= size[1]
    assert max(line.cell_len for line in lines) <= size[0]


def test_a_small_terminal_shows_trouble_first_and_a_large_one_every_node(crowd):
    small = picture(crowd)
    assert [line.split()[0] for line in small[2:4]] == ["n120", "n99"]
    assert "and 108 more: f from 50.000 to 50.000, v_pos from 1.00" in small
    assert sum("frequency step" in line for line in small) == 1
    assert set(crowd.nodes) <= set(" ".join(picture(crowd, 120, 40)).split())


def test_a_narrow_terminal_gets_short_rows_and_marks_what_it_cuts(tmp_path):
    folder = Folder(tmp_path)
    folder.rows("1", range(1001))
    folder.event("1", 0.5, "sag begins", duration=15)
    folder.event("1", 0, "role", role="bridge", peers=["2"])
    folder.set("running", lost=["2"])
    lines = picture(board_of(tmp_path), width=42)
    assert line_of("1*", lines).split() == ["1*", "50.000", "1.00", "▄▄▄"]
    assert line_of(2, lines).split() == ["2", "lost", "-"]
    assert next(line for line in lines if "sag begins" in line).endswith("…")


def test_logs_that_are_thinned_off_or_not_there_yet(tmp_path):
    folder = Folder(tmp_path)
    (tmp_path / "nodes/2/samples.csv").unlink()
    folder.event("1", 0, "start")
    assert any("No samples are logged" in line for line in picture(board_of(tmp_path)))
    folder.rows("1", range(0, 3001, 1000))
    assert line_of(1, picture(board_of(tmp_path))).endswith(" " + "▄" * 8)


def test_names_stay_text(tmp_path, capsys):
    folder = Folder(tmp_path / "[red]x", ["母线1", "b" * 60 + "end"])
    folder.event("母线1", 1, "peer lost", peer="<b>\x1b[2J")
    watch(folder.path)
    text = capsys.readouterr().out
    assert text.startswith("[red]x") and r"peer=<b>\x1b[2J" in text and "bend non-bridge" in text


def test_off_a_terminal_it_prints_plain_pictures_until_the_end(tmp_path, capsys, monkeypatch):
    folder = Folder(tmp_path, status="running")
    between_looks(monkeypatch, lambda: (folder.rows("1", [7], f=49.5), folder.set("complete")))
    watch(tmp_path)
    first, last = capsys.readouterr().out.split(tmp_path.name)[1:]
    assert "running" in first and "complete" in last and "49.500" in last
    assert "\x1b" not in first + last


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("status", [0, 130])
def test_the_terminal_is_restored_at_the_end_and_on_ctrl_c(tmp_path, status):
    folder = Folder(tmp_path, status="running")
    ours, theirs = os.openpty()
    with start("watch", tmp_path, stdout=theirs) as process, open(ours, "rb", 0) as screen:
        os.close(theirs)
        text = b""
        while b"non-bridge" not in text:
            text += screen.read(4096)
        process.send_signal(signal.SIGINT) if status else folder.set("complete")
        with contextlib.suppress(OSError):  # Linux's way to say that the other end has closed
            while more := screen.read(4096):
                text += more
        assert (process.stderr.read(), process.wait()) == (b"", status)
    assert text.rindex(b"\x1b[?1049l") > text.rindex(b"\x1b[?1049h")  # back from the full screen


def test_a_node_with_no_voltage_shows_only_a_frequency_that_its_peers_supply(tmp_path):
    dead = {"sags": [{"at": 0.4, "type": "A", "retained": 0}]}
    topology = {"duration": 1, "links": [[1, 2]], "nodes": {1: dead, 3: dead}}
    with pytest.warns(UserWarning, match="stands alone"):
        run = hertzmesh.run(topology, out=tmp_path, engine="inline")
    lines = picture(board_of(run.path))
    assert float(line_of(1, lines).split()[2]) == pytest.approx(50, abs=0.3)
    assert line_of(3, lines).split()[2] == "-"


def test_distrust_and_loss_of_mains_show_while_they_last(tmp_path):
    changes = {"frequency": [{"at": 0.5, "nodes": [7], "step_to": 49}], "mains": [1]}
    run = hertzmesh.run(hertzmesh.load("liar", changes=changes), out=tmp_path, engine="inline")
    lines = picture(board_of(run.path))
    assert "Distrusted now: 7 by 6; 6 by 7" in lines  # the liar has been forgiven
    assert line_of(7, lines).split()[6:8] == ["0", "LoM"]


def test_a_node_that_no_longer_hears_the_mains_does_not_look_healthy(tmp_path):
    topology = {"duration": 1, "links": [[1, 2], [2, 3]], "mains": [1]}
    topology["outages"] = [{"at": 0.5, "link": [2, 3]}]
    lines = picture(board_of(hertzmesh.run(topology, out=tmp_path, engine="inline").path))
    assert ["LoM?" in line_of(node, lines) for node in (1, 2, 3)] == [False, False, True]
