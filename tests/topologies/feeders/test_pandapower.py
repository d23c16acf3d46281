import json

import pandapower as pp
import pytest
import yaml

from tests.support.launching import ROOT
from tests.topologies.feeders.helpers import Imported, write
from topologies.errors import InputError


def test_switches_service_names_and_coordinates():
    net = pp.create_empty_network(f_hz=60)
    for index, name in enumerate(["Grid", "Mill", "Twin", "Twin", None, "Off", "Far"]):
        pp.create_bus(net, 20, name, in_service=name != "Off", geodata=(index, 2.5))
    net.bus.loc[1, "geo"] = None

    def line(a, b, **more):
        return pp.create_line_from_parameters(net, a, b, 1, 0.1, 0.1, 0, 1, **more)

    line(0, 1), line(1, 0), line(1, 2), line(1, 5), line(0, 3, in_service=False)
    pp.create_switch(net, 2, line(0, 2), "l", closed=False)
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 1, 3, "b", closed=False)
    pp.create_transformer(net, 3, 4, "0.4 MVA 20/0.4 kV")
    pp.create_dcline(net, 0, 6, 1, 0, 0, 1, 1)

    result = Imported(write("net.json", pp.to_json(net).encode("utf-8-sig")))
    assert list(result.nodes) == ["Grid", "Mill", "Twin (2)", "Twin (3)", "4", "Far"]
    assert result.links == ["4-Twin (3)", "Grid-Mill", "Mill-Twin (2)", "Twin (2)-Twin (3)"]
    assert result.nodes["4"] == {"position": [4, 2.5], "kv": 20}
    assert result.nodes["Mill"] == {"kv": 20}
    assert result.data["nominal_frequency"] == 60
    assert "out of service: Off." in result.notes
    assert "Apart from the largest: Far." in result.notes


def test_the_bundled_33_bus_feeder_is_pandapowers():
    bundled = yaml.safe_load((ROOT / "topologies" / "feeder33.yaml").read_text())
    from_zero = {frozenset((a - 1, b - 1)) for a, b in bundled["links"]}
    assert set(map(frozenset, Imported("case33bw").data["links"])) == from_zero


def test_bad_sources():
    with pytest.raises(InputError, match='Did you mean "case33bw"'):
        Imported("case33b")
    with pytest.raises(InputError, match=r"cut\.json:2: not valid JSON"):
        Imported(write("cut.json", '{"bus":\n'))
    with pytest.raises(InputError, match="not a pandapower network"):
        Imported(write("other.json", "[1]"))
    with pytest.raises(InputError, match="pandapower can't read it"):
        Imported(write("damaged.json", '{"bus": 3}'))


def test_three_winding_transformers_keep_their_status_and_share_no_bus():
    net = pp.create_empty_network()
    for name in "ABCDEF":
        pp.create_bus(net, 110, name)
    for buses, used in (((0, 1, 2), True), ((3, 4, 2), True), ((0, 3, 5), False)):
        pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", in_service=used)
    pp.create_switch(net, 4, 1, "t3", closed=False)
    assert Imported(write("net.json", pp.to_json(net))).links == ["A-B", "A-C", "B-C", "C-D"]


def test_a_function_that_a_file_names_is_never_called(monkeypatch):
    net = json.loads(pp.to_json(pp.create_empty_network()))
    mine = write("mine.txt", "kept")
    net["_object"]["name"] = {"_module": "posix", "_class": "remove", "_object": str(mine)}
    path = write("net.json", json.dumps(net))
    with pytest.raises(InputError, match="not allowed"):
        Imported(path)
    monkeypatch.setattr(pp, "__version__", "3.5.3")
    with pytest.raises(InputError, match=r"3\.5\.3 would call any function.*pandapower>=3\.5\.4"):
        Imported(path)
    assert mine.exists()
