"""The exchange as a HELICS federation on its shared-memory core: two time grants to a sample."""

import multiprocessing
import os
import time
from typing import Any

from benchmarks import exchange
from benchmarks.exchange import BRIDGES, PEERS, Outcome, drive


def rate(samples: int) -> float:
    name = f"floor{os.getpid()}x{time.monotonic_ns()}"
    context = multiprocessing.get_context("fork")
    ready = context.Event()
    broker = context.Process(target=_broker, args=(name, ready))
    broker.start()
    try:
        assert ready.wait(30), "the HELICS broker did not start"
        return exchange.rate(_federate, samples, name)
    finally:
        broker.join(5)
        broker.kill()


def _broker(name: str, ready: Any) -> None:
    import helics as h

    broker = h.helicsCreateBroker("ipc", name, f"--federates={len(PEERS)} --local_interface={name}")
    ready.set()
    h.helicsBrokerWaitForDisconnect(broker, -1)
    h.helicsCloseLibrary()


def _federate(node: int, samples: int, broker: str) -> Outcome:
    import helics as h

    info = h.helicsCreateFederateInfo()
    h.helicsFederateInfoSetCoreTypeFromString(info, "ipc")
    h.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker_address={broker}")
    h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1)
    h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = h.helicsCreateValueFederate(f"{broker}n{node}", info)
    output = h.helicsFederateRegisterGlobalTypePublication(federate, f"x{node}", "complex", "")
    inputs = [h.helicsFederateRegisterSubscription(federate, f"x{p}", "") for p in PEERS[node]]
    h.helicsFederateEnterExecutingMode(federate)
    own, x = drive(node), 0j
    began = time.monotonic()
    for k in range(samples):  # bridges act at odd times and the others at even: one request each
        x += own
        if node in BRIDGES:
            h.helicsFederateRequestTime(federate, 2 * k + 1)
            x = (x + sum(map(h.helicsInputGetComplex, inputs))) / (len(inputs) + 1)
            h.helicsPublicationPublishComplex(output, x)
        else:
            h.helicsPublicationPublishComplex(output, x)
            h.helicsFederateRequestTime(federate, 2 * k + 2)
            x = sum(map(h.helicsInputGetComplex, inputs)) / len(inputs)
    ended = time.monotonic()
    h.helicsFederateDisconnect(federate)
    h.helicsFederateFree(federate)
    h.helicsCloseLibrary()
    return x, began, ended
