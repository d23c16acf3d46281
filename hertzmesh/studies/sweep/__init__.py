"""Run Monte Carlo studies over seeds and topology keys.

cases         what to run, as checked topologies; `values` is the same from Python
task          a batch of runs, as a pure function that any worker can call
pool          the executor for this machine's cores; `worker` is its other end
execute       starts the pool or a cluster, and calls `dispatch`
dispatch      keeps any executor busy with the runs that are still to do
journal       the summaries of the finished runs, in the sweep's folder or in memory
rows          a finished run as it is read back, and its rows of runs.csv
resuming      whether a folder holds this sweep, and whether its runs still come out the same
outcomes      each combination's means and rates; `curves` has its learning curves
requirements  each site's passes and failures; `envelopes` draws them
detection     times to clear an event, and non-detection zones
findings      what is worth telling, the worst first
tables        the runs and the outcomes as columns
plot          the figures, whose words are in `labels` and whose sizes are in `layout`
display       the progress bar and the printed table
files         all that a folder holds beside its journal
result        what `hertzmesh.sweep` returns
"""
