"""Small PSS/E cases: one as each version of the format writes it, and one of two buses."""

import importlib.util

import pytest

NEEDS_ANDES = [
    pytest.mark.skipif(not importlib.util.find_spec("andes"), reason="needs the andes extra"),
    pytest.mark.xdist_group("andes"),  # its first start writes code, which two must not do at once
]

RATES = ",".join("0" * 12)
# Buses 1 and 2 have machines, and 9 is isolated. Two transformers have 6 as their third winding.
BUSES = {1: 3, 2: 2, 3: 1, 4: 1, 5: 1, 6: 1, 8: 1, 9: 4}
BRANCHES = [(1, -3, 1), (2, 3, 1), (1, 2, 0), (3, 9, 1)]
SWITCHES = [(3, 4, 1), (2, 5, 0)]
TRANSFORMERS = [(3, 5, 6, 1), (4, 8, 6, 3), (1, 5, 8, 0), (2, 8, 0, 0)]
# Their star points are 7, 10 and 12.
LINKS = ["1-3", "10-4", "10-8", "2-3", "3-4", "3-7", "5-7", "6-7"]


def raw(version, impedances="0,0.1,100,0,0.3,100,0,0.2,100", code=1):
    def bus(n, kind):
        shunt = f"0,{5 * (n == 3)},1,1,1.0,0,1" if version < 31 else "1,1,1,1.0,0"
        return f"{n},'B, {n}/x',110,{kind},{shunt}"

    def generator(n, mw):
        return (
            f"{n},'1',{mw},0,900,-900,1.0,0,{'0,' * (version > 34)}100,0,0.05,0,0,1,1,100,900,-900"
        )

    def branch(a, b, status):
        rates = f"'name',{RATES}" if version >= 34 else "0,0,0"
        return f"{a},{b},'1',0,0.02,0,{rates},0,0,0,0,{status},1,0,1,1"

    def transformer(a, b, c, status):
        head = f"{a},{b},{c},'1',1,{code},1,0,0,2,'T',{status},1,1"
        return [head, f"{impedances},1,0", *["1,0,0"] * 3] if c else [head, "0 0.1 100", "1", "1,0"]

    switches = [f"{a},{b},'1',0.02,{RATES},{status},1,1,2,'S'" for a, b, status in SWITCHES]
    shunt = (
        "4,'1',0,0,1,1,1,0,0" if version > 34 else "4,0,0,1,1,1,0" if version > 31 else "4,0,1,1,0"
    )
    sections = [
        *[["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 "']] * (version >= 34),
        [bus(*own) for own in BUSES.items()],
        ["6,'1',1,1,1,20,0", "8 '1' 1 1 1 10 0 / with blanks"],
        *[["3,'1',1,0,5"]] * (version >= 31),
        [generator(1, 0), generator(2, 10)],
        [branch(*own) for own in BRANCHES + SWITCHES * (version < 34)],
        *[switches] * (version >= 34),
        [line for own in TRANSFORMERS for line in transformer(*own)],
        *[[]] * (3 if version < 31 else 10),
        [f"{shunt},100,' ',7.5"],
    ]
    head = f"0, 100.0 / PSS/E-{version}.0" if version < 31 else f"0, 100.0, {version}, 0, 0, 60.0"
    lines = [*["@!IC,SBASE,REV"] * (version > 34), head, "", "a title"]
    return "\n".join([*lines, *(line for own in sections for line in (*own, "0 / end")), "Q"])


SECTIONS = (
    *("bus", "load", "shunt", "generator", "branch", "switch", "transformer", "area", "dc_line"),
    *("vsc", "table", "multi_terminal", "grouping", "zone", "transfer", "owner", "facts"),
    *("switched_shunt", "gne", "induction_machine", "substation"),
)
GRID = "1,'GRID',110,3,1,1,1,1.0,0"
SOURCE = "1,'1',0,0,900,-900,1.0,0,100,0,0.001"
LINE = f"1,2,'1',0,0.1,0,'',{RATES}"


def two_buses(base=100, **sections):
    """A case of version 34, in which bus 1 feeds bus 2 through j0.1 unless `sections` differ."""
    usual = {"bus": [GRID, "2,'MILL',110,1"], "generator": [SOURCE], "branch": [LINE]}
    records = (line for name in SECTIONS for line in (*(usual | sections).get(name, ()), "0 /"))
    return "\n".join([f"0,{base},34,0,0,50", "a title", "another", "0 /", *records, "Q"])
