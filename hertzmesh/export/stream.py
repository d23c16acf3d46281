"""Present a run as one stream of PMUs: which nodes, under what names, and how fast."""

from collections import Counter
from dataclasses import dataclass

from hertzmesh.export import c37118, signals
from hertzmesh.export.playback import Playback
from hertzmesh.export.synchrophasors import Meter
from hertzmesh.results.folder import StoredRun, node_folder
from hertzmesh.results.topology import read_settings
from topologies.errors import InputError


@dataclass(frozen=True)
class Stream:
    pmus: list[c37118.Pmu]
    rate: int  # frames a second
    header: bytes  # these two are frames' bodies
    configuration: bytes
    playback: Playback


def open_stream(
    run: StoredRun, nodes: list[str] | None = None, rate: int | None = None, kv: float | None = None
) -> Stream:
    settings = read_settings(run)
    nominal, logged = settings.nominal_frequency, signals.logged_rate(run, settings)
    if nominal not in c37118.NOMINAL_CODES:
        raise InputError(
            f"{run.path}: its nominal frequency is {nominal:g} Hz, and IEEE C37.118 knows only 50 "
            "and 60. Use hertzmesh export."
        )
    rate, fastest = round(nominal) if rate is None else rate, min(int(logged), c37118.MAX_RATE)
    if not 1 <= rate <= fastest:
        raise InputError(f"--rate: must be 1 to {fastest} frames a second here, not {rate}.")
    if len(nodes or run.nodes) > c37118.MAX_PMUS:
        raise InputError(
            f"{run.path}: one stream can describe {c37118.MAX_PMUS} PMUs, not "
            f"{len(nodes or run.nodes):,}. Choose some with --node, once for each."
        )
    folders = list(dict.fromkeys(node_folder(run, name) for name in nodes or run.nodes))
    names = [folder.name for folder in folders]
    bases = [signals.base_kv(settings, name, kv) for name in names]
    pmus = _pmus(names)
    lines = [f"Simulated by hertzmesh: {settings.name}. Each line: IDCODE node kV"]
    lines += [f"{p.idcode} {n} {base:g}" for p, n, base in zip(pmus, names, bases, strict=True)]
    header = "\r\n".join(map(signals.ascii_name, lines)).encode()[: c37118.MAX_BODY]
    playback = Playback(run, Meter(folders, bases, logged, nominal), rate)
    return Stream(pmus, rate, header, c37118.configuration(pmus, nominal, rate), playback)


def _pmus(names: list[str]) -> list[c37118.Pmu]:
    """Number the PMUs from 1. A name cut or spelled like another ends in ~ and its number."""
    spelled = [signals.ascii_name(name) for name in names]
    uses, pmus = Counter(spelled), []
    for idcode, station in enumerate(spelled, 1):
        if uses[station] > 1 or len(station) > c37118.NAME_LENGTH:
            station = station[: c37118.NAME_LENGTH - len(f"~{idcode}")] + f"~{idcode}"
        pmus.append(c37118.Pmu(idcode, station))
    return pmus
