"""SEL reports, archives, MATLAB and NumPy files, and the files that we only name."""

import struct
import sys
import zipfile
import zlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.io
import scipy.io.wavfile

from tests.topologies.recordings.helpers import (
    assert_wave,
    refusal,
    replay,
    said,
    simulate,
    wave,
    write_comtrade,
)
from tests.topologies.recordings.writers import cev, mat, saved, structures, zipped
from topologies.readers.recordings import read_record
from topologies.readers.recordings.formats import matlab
from topologies.readers.recordings.formats.matlab import Budget
from topologies.readers.tables.file import File

T = np.arange(600) / 1200
V, AMPS = 325 * wave(T), 40 * wave(T + 0.002)


@pytest.fixture
def file(tmp_path):
    def write(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write


@pytest.mark.parametrize(("end", "column"), [("\r", True), ("\r\n", False), ("\n", True)])
def test_an_sel_report(file, end, column):
    path = file("x.CEV", cev([59.9] * 480, end=end, column=column))
    result = replay(path)
    assert_wave(result, f=59.9)
    assert result.channels["1"] == ("VA", "VB", "VC") and result.nominal_frequency == 60
    assert len(result.warnings) == 1 and "repeats the relay's own reading" in said(result)
    record = read_record(path)
    assert record.trigger == datetime(2021, 2, 3, 10, 20, 30, 500_000)
    assert record.start == record.trigger - timedelta(seconds=4 / 59.9)


def test_time_follows_the_relays_frequency_even_at_four_samples_a_cycle(file):
    frequencies = np.repeat([60, 57], 240)
    frequencies[100:110] = 0  # no measurement
    (log,) = simulate(str(file("x.txt", cev(frequencies, 4))))
    assert log["valid"].all()
    assert log["f"][500:900].mean() == pytest.approx(60, abs=0.005)
    assert log["f"][1600:1900].mean() == pytest.approx(57, abs=0.005)


def test_an_sel_reports_damaged_row_is_missing_and_a_wrapped_header_is_joined(file):
    lines = cev([59.9] * 480).replace(b"BIT9 ", b"BIT9 \r\n").split(b"\r")
    lines[8 + 200] = b"9" + lines[8 + 200].lstrip(b"-")
    result = replay(file("x.cev", b"\r".join(lines).replace(b'"SAM/CYC_D",', b'"SAM/CYC_D",\r')))
    assert_wave(result, f=59.9, blank=[(199 / 958.4, 201 / 958.4)])
    assert "checksum is wrong in 1 row" in said(result)


def test_an_sel_report_without_a_rate_or_without_samples(file):
    path = file("x.cev", cev([0] * 480, stated=0))
    assert refusal(path)[0] == "sample_rate"
    assert_wave(replay(path, sample_rate=960), f=60)
    summary = b"\r".join(path.read_bytes().split(b"\r")[:6])
    assert "a summary or a history" in refusal(file("y.cev", summary))[1]


@pytest.fixture
def pair(tmp_path):
    cfg = write_comtrade(tmp_path)
    return {"a/x.CFG": cfg.read_bytes(), "a/x.dat": cfg.with_suffix(".dat").read_bytes()}


def test_a_zipped_recording_among_other_files(file, pair):
    others = {"__MACOSX/a/._x.CFG": b"\0\5", "a/events.csv": b"1,2", "a/x.hdr": b"", "a/": b""}
    result = replay(file("x.zip", zipped(others | pair)))
    assert_wave(result)
    assert not result.warnings


def test_one_of_several_zipped_recordings_is_named_as_a_path(file, pair):
    path = file("x.zip", zipped(pair | {"y.cev": cev([59.9] * 480)}))
    assert (
        "holds a/x.CFG, y.cev. Name the recording that you want, as in x.zip/a/x.CFG"
        in refusal(path)[1]
    )
    assert_wave(replay(path / "a/x.CFG"))
    assert 'Did you mean "y.cev"?' in refusal(path / "z.cev")[1]
    (log,) = simulate(str(path / "y.cev"))
    assert log["f"][-100:].mean() == pytest.approx(59.9, abs=0.005)


def declaring(size, data):
    """The archive, with its last file said to unpack to `size`."""
    at = data.rindex(b"PK\1\2") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda pair: zipped(pair)[:-30], "damaged or cut short"),
        (lambda pair: declaring(1_500_000_000, zipped(pair)), "unpacks to over the limit of 1,000"),
        (lambda pair: declaring(4800, zipped(pair)), "damaged or cut short"),
        (lambda pair: zipped(pair, zipfile.ZIP_BZIP2), "other than deflate"),
        (lambda pair: zipped(pair).replace(b"\x14\0\0\0\x08", b"\x14\0\1\0\x08"), "password"),
        (lambda pair: zipped({"x.zip": zipped(pair)}), "an archive within an archive"),
        (lambda pair: zipped({"x.dat": pair["a/x.dat"]}), "its header is in x.cfg"),
        (lambda pair: zipped({}), "is empty"),
        (lambda pair: zipped({f"{n:060000}": b"" for n in range(40)}), "list of files is over"),
    ],
)
def test_unusable_archives(file, pair, make, cause):
    assert cause in refusal(file("x.zip", make(pair)))[1]


def signal(values, label):
    return {"values": values, "dimensions": 3.0, "label": label}


ATP = {f"iSrc{p}Bus{p}": AMPS[:, n] for n, p in enumerate("abc")}
ATP |= {"t": T} | {f"vBus{p}": V[:, n] for n, p in enumerate("abc")}
ABC = ("Vabc(1)", "Vabc(2)", "Vabc(3)")
WORKSPACES = {
    "ATP": ({k: v.astype("f4") for k, v in ATP.items()}, ("vBusa", "vBusb", "vBusc")),
    "To Workspace": ({"Iabc": AMPS, "Ts": 5e-5, "Vabc": V[:, None].T, "tout": T}, ABC),
    "To File": ({"ans": np.vstack([T, V.T])}, ("ans(2)", "ans(3)", "ans(4)")),
    "a rate": ({"Fs": 1200.0, "Vabc": V, "gains": np.eye(3), "note": "bay 2"}, ABC),
    "Structure With Time": (
        {
            "Iabc": {"time": T + 1, "signals": signal(AMPS, "")},
            "Vabc": {"time": T, "signals": signal(V, ""), "blockName": "model/To Workspace"},
        },
        ABC,
    ),
    "a scope": (
        {"Scope": {"time": T, "signals": structures(signal(AMPS, "Iabc"), signal(V, "<Vabc>"))}},
        ABC,
    ),
}


@pytest.mark.parametrize(
    ("layout", "version"),
    [("ATP", "4"), ("To File", "4"), ("ATP", "6")]
    + [(w, v) for w in WORKSPACES for v in ("7", "7.3")],
)
def test_matlab_files(file, layout, version):
    variables, channels = WORKSPACES[layout]
    result = replay(file("x.mat", mat(variables, version)))
    assert_wave(result)
    assert result.channels["1"] == channels
    assert bool(result.warnings) == (layout == "To File")  # whose rows have no names


def test_files_that_matlab_wrote_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("double", "matrix", "3dmatrix", "multi", "struct", "structnest", "cell", "object")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_[4-7]*.mat")]
    if not paths:
        pytest.skip("this SciPy comes without its test files")

    def arrays(value):
        if isinstance(value, dict | list):
            items = value.values() if isinstance(value, dict) else value
            return [array for item in items for array in arrays(item)]
        if isinstance(value, scipy.io.matlab.MatlabObject) or not isinstance(value, np.ndarray):
            return []
        if value.dtype.names:
            return arrays([list(item) for item in value.flat])
        if value.dtype == object:
            return arrays(list(value.flat))
        return [value.tolist()] if value.dtype.kind in "iuf" else []

    for path in paths:
        old = not path.read_bytes().startswith(b"MATLAB")
        parse = matlab.version_4 if old else matlab.version_5
        assert matlab.matches(File(path))
        assert arrays(parse(File(path), Budget(""))) == arrays(scipy.io.loadmat(path)), path.name


def element(kind, body):
    return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8 * (kind != 15))


def test_a_timeseries_object_is_named_with_the_lines_that_convert_it(file):
    names = b"".join(element(1, name) for name in (b"Vabc", b"MCOS", b"timeseries"))
    timeseries = element(14, element(6, struct.pack("<2I", 17, 0)) + names)
    message = refusal(file("x.mat", mat({"tout": T}) + timeseries))[1]
    assert "Vabc (timeseries)" in message and "t = x.Time" in message
    assert "left out: Vabc (timeseries)" in said(replay(file("y.mat", mat(ATP) + timeseries)))


def test_matlab_limits(file, monkeypatch):
    bomb = element(15, zlib.compress(struct.pack("<2I", 14, 2_000_000_000) + bytes(1000)))
    assert "1,000 MB when unpacked" in refusal(file("x.mat", mat({}) + bomb))[1]
    nested = {"v": V}
    for _ in range(40):
        nested = {"s": nested}
    for version in ("7", "7.3"):
        assert "nested 30 deep" in refusal(file("x.mat", mat(nested, version)))[1]
    path = file("x.mat", mat(ATP, "7.3"))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py (or save it" in refusal(path)[1]  # one line, as a problem is


FIELDS = np.rec.fromarrays([T, *V.T], names="t,Va,Vb,Vc")
DATES = np.datetime64("2024-03-01") + np.round(T * 1e9).astype("timedelta64[ns]")


@pytest.mark.parametrize(
    ("name", "data", "keys"),
    [
        ("x.npy", saved(np.save, np.column_stack([T, V])), {}),
        ("x.npy", saved(np.save, np.column_stack([T, V]).astype(">f8").T), {}),
        ("x.npy", saved(np.save, np.round(100 * V).astype("i2")), {"sample_rate": 1200}),
        ("x.bin", saved(np.save, FIELDS), {}),
        ("x.npz", saved(np.savez, i=AMPS, v=V, t=DATES, notes={"bay": 2}), {}),
        ("x.npz", saved(np.savez_compressed, fs=1200, v=V), {}),
    ],
    ids=range(6),
)
def test_numpy_files(file, name, data, keys):
    assert_wave(replay(file(name, data), **keys))


def test_objects_are_never_unpickled(file, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    for path in (
        file("x.npy", saved(np.save, [Trap()])),
        file("x.npz", saved(np.savez, v=[Trap()])),
    ):
        assert "never unpickled" in refusal(path)[1]
    assert not (tmp_path / "sprung").exists()


def test_numpy_limits(file):
    data = saved(np.save, V).replace(b"(600, 3), }      ", b"(600000000, 3), }")
    assert "cannot hold an array of shape (600000000, 3)" in refusal(file("x.npy", data))[1]
    data = declaring(1_500_000_000, saved(np.savez, t=T, v=V))
    assert "over the limit of 1,000 MB" in refusal(file("x.npz", data))[1]


LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9600\n"


@pytest.mark.parametrize(
    ("name", "data", "what", "how"),
    [
        ("x.cfg", LFS, "Git LFS pointer", "git lfs pull"),
        ("x.csv", b"\n<!DOCTYPE html><html>", "a web page", "raw file"),
        ("x.PL4", b"03-Feb-21  10:20:30\6\0\0\0", "PL4", "PlotXY"),
        ("x", bytes.fromhex("4014114a9fe4cf119900505144494600"), "PQDIF", "COMTRADE"),
        ("x.tdms", b"TDSm\x0e\0\0\0", "TDMS", "npTDMS"),
        ("x.wav", saved(scipy.io.wavfile.write, 1200, V), "WAV", "savez"),
        ("x.csv", zipped({"[Content_Types].xml": b""}), "spreadsheet", "as CSV"),
        ("x.xlsx", zipped({"other.xml": b""}), "spreadsheet", "as CSV"),
        ("x.csv.gz", zlib.compress(b"1,2", wbits=31), "archive other than zip", "Unpack"),
        ("x.npy", b"\x80\4\x95", "pickle", "savez"),
    ],
    ids=range(10),
)
def test_other_files_are_named_with_a_way_to_convert_them(file, name, data, what, how):
    message = refusal(file(name, data))[1]
    assert what in message and how in message


def test_a_data_file_that_is_only_a_pointer(file, tmp_path):
    cfg = write_comtrade(tmp_path)
    file("x.dat", LFS)
    assert "x.dat: this is a Git LFS pointer" in refusal(cfg)[1]


@pytest.mark.parametrize("suffix", [".xls", ".mat", ".zip", ".cev", ".npy"])
def test_text_is_read_whatever_its_suffix(file, suffix):
    assert_wave(replay(file(f"x{suffix}", saved(np.savetxt, np.column_stack([T, V])))))


def test_what_cannot_fit_in_memory_is_refused(file, tmp_path, monkeypatch):
    paths = [write_comtrade(tmp_path), file("x.csv", saved(np.savetxt, V)), file("x.mat", mat(ATP))]
    few = psutil.virtual_memory()._replace(available=40_000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: few)
    for path in paths:
        assert "MB are free. Export a shorter stretch" in refusal(path)[1]
