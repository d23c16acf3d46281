"""What a run is said to have found, and in which order."""

import pytest

import hertzmesh
from hertzmesh.report.content import content
from hertzmesh.results.protection import Undetected
from hertzmesh.results.reading import read_results
from hertzmesh.results.severity import FindingKind, Severity
from hertzmesh.results.summary import Failure, NotJudged
from tests.support.findings import findings, leads, the
from tests.support.report_runs import splitting

WATCHED = {"links": [[1, 2], [2, 3], [3, 4]], "duration": 3, "mains": [1], "relay": "g99"}
WATCHED |= {"estimator": "robust", "diffusion": {"rule": "guarded"}}
PAIR = {"links": [[1, 2]], "duration": 0.4}


@pytest.fixture
def made(tmp_path):
    def made(keys, **changes):
        topology = hertzmesh.load(keys, changes=changes)
        return hertzmesh.run(topology, out=tmp_path / "run", engine="inline")

    return made


@pytest.mark.parametrize("hertz", [50, 50.005])
def test_an_island_that_nobody_detected_leads(made, hertz):
    run = made(WATCHED, frequency=[{"at": 1, "nodes": [3, 4], "step_to": hertz}])
    undetected = {"failure": Failure.UNDETECTED_ISLAND, "why": Undetected.NO_ALARM}
    assert leads(FindingKind.PROTECTION_FAILED, run, nodes=["3", "4"], out_of=2, **undetected)
    assert not findings(run, FindingKind.NO_ALARM)
    assert (run.summary["network"]["mains"]["separated"], len(run.summary["islands"])) == (2, 1)


def test_a_finding_is_put_in_a_whole_sentence(made):
    run = made(WATCHED, frequency=[{"at": 1, "nodes": [3, 4], "step_to": 50}])
    assert findings(run)[0].text == (
        "An island went undetected at nodes 3, 4 (2 out of 2 islanded nodes): "
        "no alarm was raised in 2 s, and no relay tripped."
    )


def test_a_sweep_passes_on_what_its_runs_found_and_says_which_run_it_quotes(made):
    lying = PAIR | {"nodes": {2: {"misreports": [{"at": 0.3, "offset": 0.05}]}}}
    liar = the(FindingKind.LIARS_LEFT_OUT, made(lying))
    always = hertzmesh.sweep(lying, seeds=2, processes=1)
    assert the(liar.kind, always, nodes=["2"], share=1).text == liar.text
    changes = {"nodes.2.misreports[0].at": [0.3, 9]}
    with pytest.warns(match="misreports"):  # the second lie would begin after the end
        sometimes = hertzmesh.sweep(lying, seeds=2, changes=changes, processes=1)
    text = the(liar.kind, sometimes).text
    assert text.startswith(liar.text) and "at=0.3" in text and "1 of 2 combinations" in text


def test_the_island_is_the_side_without_the_mains(made):
    run = made(WATCHED, frequency=[{"at": 1, "nodes": [1, 2, 3], "step_to": 49.7}])
    assert [island["nodes"] for island in run.summary["islands"]] == [["4"]]
    assert [node["id"] for node in content([run])["runs"][0]["nodes"] if node["islands"]] == ["4"]
    assert not findings(run, FindingKind.PROTECTION_FAILED)
    assert leads(FindingKind.ISLAND_RAN_ON, run, nodes=["4"], tripped=False)  # it only alarms
    assert the(FindingKind.ISLAND_DETECTED, run, detected=1, islanded=1)


def test_a_wrong_trip_is_never_folded_away(made):
    sags = [{"at": n / 20, "duration": 0.01, "type": "A", "retained": 0.9} for n in range(1, 12)]
    run = made(splitting(), **{"nodes.1.sags": sags})
    assert leads(FindingKind.PROTECTION_FAILED, run, failure=Failure.MISSED_TRIP, alone=0, failed=2)
    *lines, rest = [text for _, text in content([run])["runs"][0]["happened"]]
    assert rest.startswith("And ") and "missed trip at nodes 3, 4" in lines[-2]
    assert any("separated from" in line for line in lines)


def test_a_relay_with_nothing_to_measure_is_not_called_right(made):
    run = made(PAIR, outages=[{"at": 0, "node": 2}])
    relay = run.summary["nodes"]["2"]["f"]["relay"]
    assert (relay["right"], relay["verdict"]) == (None, None)
    assert the(FindingKind.NODES_UNSCORED, run).fields == {"nodes": ["2"], "is_judged": False}


class Fails:
    """An estimator that is finite only for as long as loading tries it."""

    steps = 0

    def __init__(self, sample_rate, nominal_frequency):
        pass

    def step(self, y):
        Fails.steps += 1
        return 0.95 + 0.31j if Fails.steps < 100 else complex("nan")


def rule(combine=lambda own: own, offer=None):
    class Own:
        def __init__(self, node, sample_rate, nominal_frequency):
            pass

        def combine(self, own, heard):
            return combine(own)

    if offer:
        Own.offer = lambda self, peer, increment: offer(increment)
    return Own


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"estimator": Fails}, "the estimator's result"),
        ({"diffusion.rule": rule(lambda _: float("nan"))}, "the rule's result"),
        ({"diffusion.rule": rule(offer=lambda _: float("inf"))}, "what the rule offered its peers"),
    ],
)
def test_code_that_is_not_finite_gives_no_result(made, changes, what):
    run = made(PAIR, **changes)
    assert content([run])["runs"][0]["network"].gain_db is None
    assert findings(run)[0].severity is Severity.INVALID
    assert what in findings(run)[0].fields["event"].kind.warning
    assert not findings(run, FindingKind.FREQUENCY_ERROR)
    Fails.steps = 0
    sweep = hertzmesh.sweep(hertzmesh.load(PAIR, changes=changes), seeds=1, processes=1)
    assert findings(sweep)[0].severity is Severity.INVALID
    assert findings(sweep)[0].fields["event"] is findings(run)[0].fields["event"]
    assert not findings(sweep, FindingKind.FREQUENCY_ERROR)


@pytest.mark.parametrize("value", [True, "1"])
@pytest.mark.parametrize("method", ["combine", "offer"])
def test_a_bool_or_text_is_no_increment(made, method, value):
    own = rule(**{method: lambda _: value})
    place = r"not .*test_findings\.py:\d+"
    with pytest.raises((hertzmesh.InputError, hertzmesh.RunError), match=place):
        made(PAIR, **{"diffusion.rule": own})


def test_a_trip_before_an_island_does_not_detect_it(made):
    changes = [{"at": 0.3, "step_to": 48}, {"at": 0.7, "nodes": [2], "step_to": 48.005}]
    run = made(PAIR, duration=1, frequency=changes)
    assert run.summary["nodes"]["2"]["undetected_island"] is None
    assert the(FindingKind.ISLAND_UNJUDGED, run).fields["nodes"] == ["2"]


def test_one_island_of_two_is_detected(made):
    steps = (0.5, 48), (1, 50), (2.6, 50.005)
    run = made(
        WATCHED, frequency=[{"at": t, "nodes": [4], "step_to": f} for t, f in steps], duration=5
    )
    assert the(FindingKind.PROTECTION_FAILED, run, why=Undetected.ONE_OF_SEVERAL)


def test_an_outage_is_not_blamed_on_the_voltage(made):
    island, outage = {"at": 1, "nodes": [4], "step_to": 49.5}, {"at": 0.8, "node": 4}
    run = made(WATCHED, frequency=[island], outages=[outage])
    assert the(FindingKind.ISLAND_UNJUDGED, run, nodes=["4"], why=NotJudged.DOWN)
    assert not findings(run, FindingKind.PROTECTION_FAILED)
    error = the(FindingKind.FREQUENCY_ERROR, run, has_outages=True)
    assert error.fields["scored_share"] < 0.9 and "voltage" not in error.text


def test_parting_the_mains_from_each_other_is_warned_of():
    with pytest.warns(match="parts one mains node from another"):
        hertzmesh.load(
            PAIR | {"mains": [1, 2], "frequency": [{"at": 0, "nodes": 2, "step_to": 49}]}
        )


class Stumbles:
    def __init__(self, sample_rate, nominal_frequency):
        self.steps = 0

    def step(self, y):
        self.steps += 1
        return 0.95 + 0.31j if self.steps < 50 else complex("nan")


def test_a_filter_that_never_warms_up_is_blamed(made):
    run = made(PAIR, estimator=Stumbles)
    assert findings(run)[0].severity is Severity.INVALID
    assert not findings(run, FindingKind.NOTHING_MEASURED)


@pytest.mark.parametrize("engine", ["inline", "process"])
def test_a_run_that_fails_midway_says_how_far_it_got(tmp_path, engine):
    class Tires(rule()):
        steps = 0

        def combine(self, own, heard):
            self.steps += 1
            return own if self.steps < 2000 else "tired"

    lie = {"nodes.2.misreports": [{"at": 2.5, "offset": 1}]}
    topology = hertzmesh.load(PAIR, changes={"diffusion.rule": Tires, "duration": 3} | lie)
    with pytest.raises(hertzmesh.RunError):
        hertzmesh.run(topology, out=tmp_path, engine=engine)
    results = read_results(hertzmesh.open_run(tmp_path))
    assert 0 < results.samples <= 2000 and results.summary.network.f.rms_hz < 0.1
    assert not results.summary.nodes["2"].misreports  # it never got to its lie
