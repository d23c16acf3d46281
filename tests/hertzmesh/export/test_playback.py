"""What the frames hold, and when they go, on a clock that the tests turn."""

import datetime
import re
from types import SimpleNamespace

import numpy as np
import pytest

import hertzmesh
from hertzmesh.export import c37118, server
from hertzmesh.export.stream import LAG_S, MOST_LATE_S, open_stream
from hertzmesh.export.synchrophasors import Meter
from nodes.estimators import ESTIMATORS
from tests.hertzmesh.export.helpers import finished
from tests.support.run_folders import Folder

EPOCH = 1_800_000_000


def replay(run, **options):
    """The stamps in seconds, and the measurements by frame and node."""
    playback, frames, now = open_stream(run, **options).playback, [], EPOCH + 0.003
    playback.start(now)
    while not playback.ended:
        frames += playback.frames(now := now + 0.1)
    stamps, measurements = zip(*frames, strict=True)
    return (np.array(stamps) - EPOCH * 10**6) / 1e6, np.array(measurements)


def phasors(measurements):
    return measurements["phasors"][..., 0] * np.exp(1j * measurements["phasors"][..., 1])


@pytest.mark.parametrize(
    ("nominal", "f", "rate", "keys"),
    [
        (50, 50, 50, {}),
        (50, 45, 30, {}),
        (50, 52, 25, {"log": {"every": 5}}),
        (60, 65, 60, {}),
        (60, 59.5, 120, {"sample_rate": 4800, "nodes": {1: {"harmonics": {5: 0.1}}}}),
    ],
)
def test_steady_phasors_are_within_one_percent(tmp_path, nominal, f, rate, keys):
    run = finished(tmp_path, nominal_frequency=nominal, frequency=[{"at": 0, "step_to": f}], **keys)
    stamps, frames = replay(run, rate=rate, kv=400)
    np.testing.assert_allclose(stamps, np.arange(1, rate + 1) / rate, rtol=0, atol=5.1e-7)
    t = np.arange(rate)[:, None, None] / rate
    true = (
        400e3 / np.sqrt(3) * np.exp(2j * np.pi * ((f - nominal) * t - np.array([0, 1, 2, 0]) / 3))
    )
    error = np.abs(phasors(frames) / true - 1)[rate // 4 :]
    assert error.max() < 0.01 and error[:-2].max() < 0.002  # the run's end cuts the last windows
    assert ((frames["stat"] == 0) == (t[..., 0] >= 0.25)).all()


def test_an_unbalanced_sag_is_on_time_and_at_the_nodes_own_kv(tmp_path):
    sag = {"at": 0.5, "magnitudes": [0.2, 1, 0.7], "phase_shifts": [0, 20, 0]}
    _, frames = replay(finished(tmp_path, nodes={1: {"sags": [sag], "kv": 33}}))
    per_unit = phasors(frames)[:, 0] / (33e3 / np.sqrt(3))
    after = np.array([0.2, 1, 0.7]) * np.exp(1j * np.radians([0, -100, 120]))
    np.testing.assert_allclose(per_unit[40, :3], after, atol=0.002)
    np.testing.assert_allclose(abs(per_unit[24:27, 0]), [1, 0.6, 0.2], atol=0.08)
    assert abs(phasors(frames)[40, 1, 3]) == pytest.approx(11e3 / np.sqrt(3), rel=0.002)


@pytest.mark.parametrize("estimator", ["nss", "robust"])
def test_rocof_on_a_ramp(tmp_path, estimator):
    run = finished(tmp_path, estimator=estimator, frequency=[{"at": 0, "ramp_to": 47, "rate": 2}])
    _, frames = replay(run)
    np.testing.assert_allclose(frames["dfreq"][35:], -2, atol=0.1)
    if estimator == "robust":
        np.testing.assert_allclose(frames["dfreq"][:, 0], run.samples(1)["rocof"][::20], rtol=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_stat_marks_no_voltage_and_an_outage_until_the_estimate_has_settled(tmp_path, estimator):
    run = finished(
        tmp_path,
        duration=2,
        estimator=estimator,
        diffusion="none" if estimator == "wlss" else "bridge",
        frequency=[{"at": 0, "step_to": 48.5}],
        nodes={1: {"sags": [{"at": 0.4, "duration": 0.2, "magnitudes": [0, 0, 0]}]}},
        outages=[{"at": 1.2, "duration": 0.2, "node": 1}],
    )
    _, frames = replay(run)
    stat, t = frames["stat"][:, 0], np.arange(100) / 50
    assert stat[[5, 15, 25, 35, 45]].tolist() == [0xC000, 0, 0xC000, 0xC000, 0]
    assert stat[[65, 75, 85]].tolist() == [0x8000, 0xC000, 0]
    assert np.isnan(frames[65, 0]["phasors"]).all() and np.isnan(frames[65, 0]["freq"])
    assert np.isfinite(frames["dfreq"][frames["stat"] == 0]).all()
    assert not frames["stat"][13:, 1].any()
    is_clean = (t < 0.4) | (t > 0.8)
    assert abs(frames["freq"][(frames["stat"] == 0) & is_clean[:, None]] - 48.5).max() < 0.05


def test_a_meter_that_skips_ahead_knows_of_a_restart_that_it_passed(tmp_path):
    run = finished(tmp_path, duration=9, outages=[{"at": 5, "duration": 0.2, "node": 1}])
    for t, stat in ((5.4, 0xC000), (5.5, 0)):
        meter = Meter([run.path / "nodes/1"], [11], 1000, 50)
        meter.load(t)
        assert meter.measure(t)["stat"] == stat


def test_a_stream_that_cannot_keep_up_says_so(tmp_path, monkeypatch):
    stream, news, now = open_stream(finished(tmp_path)), [], EPOCH
    monkeypatch.setattr(server, "time", SimpleNamespace(time=lambda: now, monotonic=lambda: now))
    with server.listen("127.0.0.1", 0) as listener:
        own = server.Server(listener, stream.playback, b"", b"", news.append)
        stream.playback.start(now)
        for step in (0.02, 0.1, 0.52, 0.5):
            now += step
            own.turn()
        own.close()
    (said,) = news
    assert re.search(r"cannot keep up: 2[56] time stamps .* --node", said)


class Live:
    """A run that began at EPOCH, whose f tells the time: 50 + t / 1000."""

    def __init__(self, path, nodes=("1", "2")):
        self.folder, self.logged, self.sent = Folder(path, nodes), dict.fromkeys(nodes, 0), []
        self.folder.record["started"] = datetime.datetime.fromtimestamp(EPOCH).isoformat()
        self.folder.set("running")
        (path / "topology.yaml").write_text("links: [[1, 2]]")
        self.run = hertzmesh.open_run(path)

    def log(self, t, nodes=("1", "2")):
        for node in nodes:
            for k in range(self.logged[node], round(1000 * t)):
                self.folder.rows(node, [k], f=50 + k / 1e6)
            self.logged[node] = max(self.logged[node], round(1000 * t))

    def follow(self, start, stop, logging=("1", "2"), every=15):
        """Returns for each frame when it went, its stamp, and its time in the run."""
        if not self.sent:
            self.playback = open_stream(self.run).playback
            self.playback.start(EPOCH + start)
        before = len(self.sent)
        for tick in range(round(100 * start), round(100 * stop)):
            if tick % every == 0:
                self.log(tick / 100, logging)
            for stamp, frame in self.playback.frames(EPOCH + tick / 100 + 1e-4):
                self.sent.append(
                    (tick / 100, stamp / 1e6 - EPOCH, 1000 * (float(frame["freq"][0]) - 50))
                )
                self.stat = frame["stat"].tolist()
        return np.array(self.sent[before:]).T


@pytest.fixture
def live(tmp_path):
    return Live(tmp_path)


@pytest.mark.parametrize(("every", "most_late"), [(15, 0.011), (35, MOST_LATE_S)])
def test_a_live_run_is_joined_at_its_present_and_leaves_no_gap(live, every, most_late):
    live.log(1.05)
    went, stamps, t = live.follow(1.1, 3, every=every)
    np.testing.assert_allclose(np.diff(stamps), 0.02, atol=1e-6)
    np.testing.assert_allclose(stamps - t, LAG_S, atol=0.025)
    assert len(went) > 80 and (went - stamps).min() > -1e-3 and (went - stamps).max() < most_late


def test_after_a_stall_the_stream_is_in_the_present_again(live):
    live.follow(0, 1)
    live.follow(1, 2.5, logging=())
    went, stamps, t = live.follow(2.5, 3.5)
    assert (went - stamps).max() <= MOST_LATE_S
    assert (went - t)[-20:].max() < 0.4
    assert (np.diff(np.array(live.sent)[:, 1:], axis=0) > 0.01).all()


def test_a_run_that_is_not_paced_plays_at_real_speed(live):
    live.log(3)
    _, stamps, t = live.follow(0.5, 1.5)
    np.testing.assert_allclose(stamps - t, LAG_S, atol=0.025)


def test_a_lost_node_is_marked_and_the_others_go_on_to_the_end(live):
    live.follow(0, 1)
    live.folder.set("running", lost=["2"])
    went, *_ = live.follow(1, 2, logging=["1"])
    assert (len(went), live.stat) == (50, [0, c37118.ABSENT])
    live.folder.set("degraded")
    *_, t = live.follow(2, 2.5, logging=())
    assert live.playback.ended and t[-1] == pytest.approx(1.94, abs=0.005)


def test_station_names_are_ascii_short_and_distinct(tmp_path):
    names = ["Süd", "Sud", "变电站", "变电所", "substation-north-1", "substation-north-2", "a"]
    stream = open_stream(finished(tmp_path, duration=0.1, links=[], nodes=names))
    stations = {pmu.station for pmu in stream.pmus}
    assert len(stations) == 7 and {"a", "BianDianZhan", "BianDianSuo", "Sud~1"} <= stations
    assert all(station.isascii() and len(station) <= 16 for station in stations)
    assert b"substation-north-2 11" in stream.header


def test_what_cannot_be_streamed_is_refused(tmp_path):
    many = Live(tmp_path / "many", [str(n) for n in range(596)]).run
    with pytest.raises(hertzmesh.InputError, match=r"595 PMUs, not 596.*--node"):
        open_stream(many)
    assert open_stream(many, ["7", "3", "7"]).pmus == [(1, "7"), (2, "3")]
    with pytest.raises(hertzmesh.InputError, match="--rate: must be 1 to 1000"):
        open_stream(many, ["7"], rate=0)
    with pytest.raises(hertzmesh.InputError, match="only 50 and 60"):
        open_stream(finished(tmp_path, nominal_frequency=16.7))
