"""Write the tables and figures in a sweep's folder, all of which are made from its journal."""

import csv
from pathlib import Path

from broker.errors import RunError
from broker.files import replace
from hertzmesh.studies.figures import save
from hertzmesh.studies.sweep import plot, tables
from hertzmesh.studies.sweep.cases import SweepPlan
from hertzmesh.studies.sweep.detection import Detection, detection
from hertzmesh.studies.sweep.journal import Journal
from hertzmesh.studies.sweep.outcomes import Outcome, outcomes
from hertzmesh.studies.sweep.plot import draw_curves, draw_detection
from hertzmesh.studies.sweep.tables import Table


def write_files(
    sweep: SweepPlan,
    journal: Journal,
    format: str = "png",
    mse: str = "total",
    width: float | None = None,
) -> tuple[list[Outcome], Detection | None, list[str]]:
    """Write the tables and figures. Return what they show, and the names of the files."""
    results, times = outcomes(sweep, journal), detection(sweep, journal)
    written = write_tables(sweep, journal, results)
    figures = {f"sweep.{format}": plot.draw(sweep, results, mse, width)} if len(journal) else {}
    if len(journal) and sweep.curves:
        figures[f"curves.{format}"] = draw_curves(sweep, results, width)
    if times:
        _write_csv(journal.folder / "detection.csv", sweep.keys, tables.detection_table(times))
        written.append("detection.csv")
        figures[f"detection.{format}"] = draw_detection(sweep, times, width)
    for name, figure in figures.items():
        save(figure, journal.folder / name)
    return results, times, [*written, *figures]


def write_tables(sweep: SweepPlan, journal: Journal, results: list[Outcome]) -> list[str]:
    written = {"runs.csv": tables.runs_table(sweep, journal)}
    written["summary.csv"] = tables.summary_table(results)
    if sweep.curves:
        written["curves.csv"] = tables.curves_table(results)
    for name, table in written.items():
        _write_csv(journal.folder / name, sweep.keys, table)
    return list(written)


def _write_csv(path: Path, keys: list[str], table: Table) -> None:
    """Write a table beside the old one, which it replaces only when whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*map(_inert, keys), *table.columns])
            for case, rows in table.rows:
                values = [*map(_inert, case.values.values())]
                writer.writerows(values + row for row in rows)
        replace(draft, path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise RunError(
            f"cannot write {path}: {error.strerror}. "
            "The finished runs are kept, and the same command writes it again."
        ) from None


def _inert(text: str) -> str:
    """Add an apostrophe, to keep a spreadsheet from taking text for a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@")) and tables.number(text) is None else text
