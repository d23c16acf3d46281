"""Read delimited text, columns, dates and clocks, for recordings, traces and phasors alike."""
