import gc
import os
import signal

import pytest

# A shell starts a background job with Ctrl-C ignored, and our commands would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores


@pytest.fixture(params=["linux", "portable"])
def system(request, monkeypatch):
    """Twice: with fork and Unix sockets, and with spawn and TCP as on Windows and macOS."""
    monkeypatch.setenv("HERTZMESH_PORTABLE", "1" if request.param == "portable" else "")
    return request.param


def pytest_sessionstart(session):
    """Compile once, and not in each of the workers at the same time."""
    if session.config.getoption("numprocesses", None) and not hasattr(
        session.config, "workerinput"
    ):
        from broker.first_run import load_compiled_code
        from topologies.planning.planner import scenario
        from topologies.topology import load

        for estimator in ("robust", "nss"):  # the first has a second core's help
            load_compiled_code(scenario(load({"nodes": [1], "estimator": estimator})))


def pytest_collection_finish():
    """Spare the garbage collector from searching all that was imported, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
