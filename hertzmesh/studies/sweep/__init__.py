"""Run Monte Carlo studies over seeds and topology keys.

cases     what to run, as checked topologies
values    the same from Python, where values are objects and not text
task      a batch of runs, as a pure function that any worker can call; `rows` has their columns
pool      the executor for this machine's cores; `worker` is its other end
cluster   the executor for a Dask cluster
execute   starts one of the two, shows `progress`, and calls `dispatch`
dispatch  keeps any executor busy with the runs that are still to do
journal   the finished runs, in the sweep's folder; `memory` keeps them without one
resuming  whether a folder holds this sweep, and whether its runs still come out the same
outcomes  each combination's means and rates, and its learning `curves`
findings  what is worth telling, the worst first
tables    the runs and the outcomes as columns
plot      the figures, whose words are in `labels`
display   the printed table
files     all that a folder holds beside its journal
result    what `hertzmesh.sweep` returns
"""
