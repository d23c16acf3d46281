"""Recordings of known waves, written as recorders write them, and closed forms to compare with."""

import numpy as np
import pytest

from hertzmesh.results import simulation
from topologies.readers.recordings.replay import RecordingProblems, Request, prepare
from topologies.topology import load

F = 49.8
PEAK = 81.65
GAIN = 0.004
LAG = np.arange(3) * 2 * np.pi / 3


def wave(t, f=F):
    """Balanced phases A, B, C at one per unit."""
    return np.cos(2 * np.pi * f * np.asarray(t)[:, None] + 0.3 - LAG)


def write_comtrade(
    folder,
    t=None,
    values=None,
    *,
    stem="x",
    names=("VA", "VB", "VC"),
    units=None,
    phases=None,
    skews=None,
    kind="BINARY",
    first="Station,Relay,1999",
    rates=None,
    stamps=None,
    numbers=None,
    nominal="50",
    start="12/05/2023,19:45:25.000000",
    tail=("1",),
    ratio="1,1,P",
    limits="-32767,32767",
    gain=GAIN,
    encoding="utf-8",
    edit=None,
):
    """Write stem.cfg and stem.dat, with one status channel. `edit` may change the raw counts."""
    t = np.arange(600) / 1200 if t is None else t
    values = PEAK * wave(t) if values is None else values
    n, width = values.shape
    rates = [(round(1 / (t[1] - t[0]), 6), n)] if rates is None else rates
    stamps = np.round(t * 1e6) if stamps is None else stamps
    numbers = np.arange(1, n + 1) if numbers is None else numbers
    lines = [first, f"{width + 1},{width}A,1D"]
    for c, name in enumerate(names):
        unit, phase = units[c] if units else "V", phases[c] if phases else ""
        line = f"{c + 1},{name},{phase},,{unit},{gain},0,{skews[c] if skews else 0},{limits}"
        lines.append(f"{line},{ratio}" if ratio else line)
    lines += ["1,Trip,,,0", nominal, str(len(rates))]
    lines += [f"{rate},{last}" for rate, last in rates or [(0, n)]]
    lines += [start, start, kind, *tail, ""]
    cfg = folder / f"{stem}.cfg"
    cfg.write_bytes("\r\n".join(lines).encode(encoding))
    raw = np.round(values / gain)
    if edit:
        edit(raw)
    if kind == "ASCII":
        table = np.column_stack([numbers, stamps, raw, np.zeros(n)])
        rows = (",".join("" if np.isnan(x) else str(int(x)) for x in row) for row in table)
        data = "".join(f"{row}\r\n" for row in rows).encode()
    else:
        analog = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}[kind]
        rows = np.zeros(n, [("n", "<u4"), ("t", "<u4"), ("v", analog, width), ("d", "<u2")])
        rows["n"], rows["t"], rows["v"] = numbers, np.asarray(stamps, np.int64) % 2**32, raw
        data = rows.tobytes()
    cfg.with_suffix(".dat").write_bytes(data)
    return cfg


def change(path, how):
    path.write_bytes(how(path.read_bytes()))


def replay(path, rate=1000, nominal=None, **request):
    return prepare({"1": Request(path, **request)}, rate, nominal, 10**7)


def said(result):
    return "\n".join(text for _, text in result.warnings)


def refusal(path, **request):
    """The key and the message of the one problem."""
    with pytest.raises(RecordingProblems) as caught:
        replay(path, **request)
    ((node, key, message),) = caught.value.problems
    assert node == "1"
    return key, message


def assert_wave(result, length=0.5, f=F, blank=(), tolerance=5e-4, rate=1000, expected=None):
    """Every sample, to the very ends, is the true wave, but NaN within the `blank` spans.

    The tolerance is a few of the 16-bit steps that the fixtures are stored in.
    """
    voltages = result.voltages["1"]
    t = np.arange(len(voltages)) / rate
    assert t[-1] == pytest.approx(length, abs=0.003)
    missing = np.zeros(len(t), bool)
    for start, end in blank:
        missing |= (t > start + 1e-9) & (t < end - 1e-9)
    np.testing.assert_array_equal(np.isnan(voltages).any(axis=1), missing)
    truth = expected(t) if expected else wave(t, f)
    np.testing.assert_allclose(voltages[~missing], truth[~missing], atol=tolerance, rtol=0)


def simulate(*recordings, **keys):
    """Each node's log, by the inline engine. Nodes 1, 2... replay these; None is a healthy node."""
    nodes = {n: {"recording": r} if r else {} for n, r in enumerate(recordings, 1)}
    links = [[n, n + 1] for n in range(1, len(nodes))]
    return simulation.simulate(load({"nodes": nodes, "links": links} | keys)).samples


def between(log, start, end=np.inf):
    rows = log[(log["t"] >= start) & (log["t"] <= end)]
    assert len(rows)
    return rows
