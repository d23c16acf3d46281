"""Read delimited text, as oscilloscopes, simulators, loggers and spreadsheets save it."""

from datetime import datetime, timedelta

from topologies.readers.recordings.formats import pscad
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.recordings.from_columns import waveform_record
from topologies.readers.tables.cells import time_column
from topologies.readers.tables.csv import read_columns, without_unit
from topologies.readers.tables.file import File
from topologies.readers.tables.record import Record


def read(file: File, options: Options) -> Record:
    sheet, columns = read_columns(file)
    columns.values = {without_unit(c, sheet): column for c, column in columns.values.items()}
    if names := pscad.channel_list(file):
        pscad.name_columns(columns, names)
    record = waveform_record(columns, options.sample_rate)
    if names:
        record.advice = pscad.voltages_elsewhere(names)
        record.has_names_beside = names.here == record.channels
    time = time_column(columns)
    if time and (start := _iso_date(sheet.first[time.number - 1])):
        record.start, record.utc_offset = start.replace(tzinfo=None), start.utcoffset()
    elif columns.midnight and record.origin is not None:
        record.start = columns.midnight + timedelta(seconds=record.origin)
    return record


def _iso_date(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell) if ":" in cell else None
    except ValueError:
        return None


FORMAT = Format("CSV", (".csv",), lambda file: True, read)
