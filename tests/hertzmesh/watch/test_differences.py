"""What `watch` and `check` show of nodes that differ."""

import hertzmesh
from hertzmesh.cli.commands.topology_files import check
from tests.hertzmesh.watch.test_watch import board_of, line_of, picture


def test_watch_shows_each_nodes_own_truth_and_who_lies_now(tmp_path):
    lies = {1: {"at": 0.1, "offset": 1}, 2: {"at": 0.1, "duration": 0.1, "stuck": True}}
    topology = {"duration": 0.5, "links": [[1, 2], [2, 3]]}
    topology["nodes"] = {name: {"misreports": [lie]} for name, lie in lies.items()}
    topology["frequency"] = [{"at": 0.2, "nodes": [3], "step_to": 49}]
    lines = picture(board_of(hertzmesh.run(topology, out=tmp_path, engine="inline").path))
    column = line_of("node", lines).split().index("f_true")
    assert [line_of(n, lines).split()[column] for n in "123"] == ["50.000", "50.000", "49.000"]
    assert ["liar" in line_of(n, lines) for n in "123"] == [True, False, False]


def test_check_names_the_island_its_border_and_the_liars(capsys):
    check("island", changes=["nodes.3.misreports=[{at: 1, offset: 1}]"])
    said = capsys.readouterr().out
    assert "An island from 1 s: 26, 27," in said and "cross its border on 6–26." in said
    assert "left out of the network's metrics: 3." in said
