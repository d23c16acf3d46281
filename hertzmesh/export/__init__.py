"""Export a run in a laboratory's formats: COMTRADE files, and an IEEE C37.118.2 stream."""
