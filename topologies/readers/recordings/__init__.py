"""Turn a relay's or an oscilloscope's file into per-unit voltages on a run's grid.

file -> formats -> Record -> naming, sets, sequences -> resample -> replay
"""
