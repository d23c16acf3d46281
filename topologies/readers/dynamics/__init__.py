"""Cut users' tables of a frequency or of phasors against time into pieces that nodes evaluate."""
