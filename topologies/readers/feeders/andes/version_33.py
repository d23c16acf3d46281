"""Write a PSS/E case again, in the one form that ANDES reads rightly.

That is version 33, with branches in place of switching devices, and with each three-winding
transformer as a star of three with two windings. ANDES would put all of those in service, and could
give two the same star point.
"""

import math
from collections.abc import Iterator

from topologies.readers.feeders.andes.raw_file import RawFile, Record

ISOLATED = 4  # a bus's type
_WINDING_OUT = {4: 1, 2: 2, 3: 3}  # by a three-winding transformer's status
_LINES = {
    "bus": "{I},'{NAME}',{BASKV},{IDE},{AREA},{ZONE},{OWNER},{VM},{VA}",
    "load": "{I},'{ID}',{STAT},{AREA},{ZONE},{PL},{QL},{IP},{IQ},{YP},{YQ},{OWNER}",
    "fixed shunt": "{I},'1',{STAT},{GL},{BL}",
    "generator": "{I},'{ID}',{PG},{QG},{QT},{QB},{VS},{IREG},{MBASE},{ZR},{ZX},"
    "0,0,1,{STAT},100,{PT},{PB}",
    "branch": "{I},{J},'{CKT}',{R},{X},{B},{RATE1},{RATE2},{RATE3},0,0,0,0,{STAT},1,0",
    "transformer": "{I},{J},0,'{CKT}',{CW},{CZ},{CM},{MAG1},{MAG2},2,' ',{STAT}\n"
    "{R1-2},{X1-2},{SBASE1-2}\n{WINDV1},{NOMV1},{ANG1},0,0,0\n{WINDV2},{NOMV2}",
    **dict.fromkeys(map(str, range(10)), ""),  # the sections that ANDES makes no use of
    "switched shunt": "{I},0,0,{STAT},1,1,0,100,' ',{BINIT}",
}


def as_version_33(case: RawFile) -> tuple[str, set[str]]:
    """Return the text, and the buses that are out of service, which ANDES does not mark."""
    own = {name: [*map(_plain, case.sections.get(name, []))] for name in _LINES}
    own["fixed shunt"] += [b for b in own["bus"] if float(b.get("GL", 0)) or float(b.get("BL", 0))]
    own["branch"] += [
        {"R": "0", "B": "0"} | _plain(r) for r in case.sections.get("switching device", [])
    ]
    own["transformer"] = [*_with_two_windings(own["transformer"], own["bus"], case.base_mva)]
    isolated = {bus["I"] for bus in own["bus"] if float(bus["IDE"]) == ISOLATED}
    lines = [f"0,{case.base_mva},33,0,0,{case.frequency or 60}", "", ""]
    for name, line in _LINES.items():
        for record in own[name]:
            is_off = name != "bus" and isolated & {record["I"], record.get("J")}
            lines.append(line.format_map(record | {"STAT": "0"} if is_off else record))
        lines.append("0 /")
    return "\n".join([*lines, "Q\n"]), isolated


def _plain(record: Record) -> Record:
    """Take the sign off a bus's number: it marks a branch's metered end."""
    buses = {key: str(abs(int(float(record[key])))) for key in "IJK" if key in record}
    return {"STAT": "1"} | record | buses


def _with_two_windings(
    transformers: list[Record], buses: list[Record], base_mva: float
) -> Iterator[Record]:
    """Yield transformers of two windings, and add the star points that this takes to `buses`."""
    by_number = {int(bus["I"]): bus for bus in buses}
    given, highest, count = {*by_number}, max(by_number), 0
    for own in transformers:
        if own["K"] == "0":
            yield own
            continue
        count += 1
        star = highest + count if int(own["K"]) + 1 in given else int(own["K"]) + 1
        star = max(by_number) + 1 if star in by_number else star
        status = int(float(own["STAT"]))
        by_number[star] = by_number.get(int(own["I"]), buses[0]) | {
            "I": str(star),
            "NAME": "_".join(own[key] for key in "IJK"),
            "BASKV": "1.0",
            "IDE": "1" if status else str(ISOLATED),
            "VM": own["VMSTAR"],
            "VA": own["ANSTAR"],
        }
        buses.append(by_number[star])
        pairs = [_impedance(own, pair, base_mva) for pair in ("1-2", "2-3", "3-1")]
        for n, key in enumerate("IJK", 1):
            z = sum(pairs) / 2 - pairs[n % 3]  # less that of the two other windings
            yield own | {
                **{
                    "I": own[key],
                    "J": str(star),
                    "CZ": "1",
                    "R1-2": repr(z.real),
                    "X1-2": repr(z.imag),
                },
                **{"WINDV1": own[f"WINDV{n}"], "ANG1": own[f"ANG{n}"], "WINDV2": "1", "NOMV2": "0"},
                **({} if n == 1 else {"CM": "1", "MAG1": "0", "MAG2": "0"}),
                "NOMV1": own[f"NOMV{n}"] if own["CW"] == "3" else "0",
                "STAT": str(int(bool(status) and _WINDING_OUT.get(status) != n)),
            }


def _impedance(own: Record, pair: str, base_mva: float) -> complex:
    """Give the impedance between two windings, per unit of the system's base."""
    r, x, mva = (float(own[f"{name}{pair}"]) for name in ("R", "X", "SBASE"))
    if own["CZ"] == "3":  # the load loss in watts, and the impedance's size
        r /= 1e6 * (mva or base_mva)
        x = math.sqrt(max(x * x - r * r, 0))
    return complex(r, x) * (1 if own["CZ"] == "1" else base_mva / (mva or base_mva))
