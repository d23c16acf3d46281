"""A closed loop in the report."""

import pytest

import hertzmesh
from hertzmesh.results.folder import grid_log
from tests.support.pages import IN_A_BROWSER, opened, plot, trace

pytestmark = IN_A_BROWSER


def test_the_page_draws_the_stages_the_breakers_and_the_balance(browser, tmp_path):
    run = hertzmesh.run("load-shedding", out=tmp_path / "run", engine="inline")
    opened_at = [event["t"] for event in run.events() if event["event"] == "load shed"]
    log = grid_log(run)
    balance = log["shed_mw"] + log["governor_mw"] + log["damping_mw"] - log["lost_mw"]
    with opened(browser, run.report()) as page:
        assert "nadir" in page.text_content("#headline")
        assert list(trace(page, "grid-frequency", "load shed", "x")) == opened_at
        assert list(trace(page, "grid-frequency", "nadir", "y")) == [
            run.summary["grid"]["nadir_hz"]
        ]
        assert plot(page, "grid-frequency", "plot.layout.annotations.map(a => a.y)") == [
            49,
            48.7,
            48.4,
        ]
        assert trace(page, "grid-powers", "balance", "y")[-1] == pytest.approx(
            balance[-1], abs=0.01
        )


def test_a_run_in_memory_has_the_same_figures(browser, tmp_path):
    run = hertzmesh.run("load-shedding", out=False)
    with opened(browser, run.report(tmp_path / "report.html")) as page:
        lowest = min(trace(page, "grid-frequency", "true frequency", "y"))
        assert lowest == pytest.approx(run.summary["grid"]["nadir_hz"], abs=1e-4)
