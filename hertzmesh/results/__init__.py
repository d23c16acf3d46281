"""Read a run, and draw the conclusions from it. Whatever shows a run only formats these.

folder      a run folder's files, as they are
logs        a log that may be huge and may still grow; `events` types its events
summary     the typed summary, from summary.json of any release
from_logs   the same from the logs, for a run that has no summary
reading     `Results`: the topology, the status and the summary together
findings    what is worth telling, the worst first
            `requirements` says whether the relays did what they must, `protection` whether they
            measured well, and `post_event` compares them with a recorded relay
grid        the findings about a closed loop
envelopes   what a relay read over time, against its settings
severity    the `Finding` itself: its kinds, and how serious it can be
timeline    each node's sags, outages and roles, with their times
simulation  runs with no folder, for studies
"""
