"""Define the records that hold a group of nodes, as compiled code sees them. Times are in samples.

A group is one node in a process of its own, several under `--processes`, or the whole network on
the inline engine. The same code steps all three, which is why they agree.
"""

from typing import Any

import numpy as np

from nodes.compiler import inlined

MOST_FLOATS = 16  # of a shared state, or of a message's extras


def record(integers: str = "", floats: str = "", **others: Any) -> np.dtype:
    """Make a dtype with these fields. All are 8 bytes wide, or made of such."""
    fields: list[tuple[str, Any]] = [(name, "i8") for name in integers.split()]
    fields += [(name, "f8") for name in floats.split()]
    return np.dtype([*fields, *others.items()])


def place(dtype: Any, *names: str) -> int:
    """Count the numbers in a record before this field, or before this field of a field."""
    inner, offset = dtype.fields[names[0]][:2]
    return int(offset) // 8 + (place(inner, *names[1:]) if names[1:] else 0)


# What an estimator takes. `y` is the Clarke voltage: √1.5 in size if healthy, NaN if missing.
# `fed_back` says whether the network's result will replace this step's estimate.
SAMPLE = record("fed_back", "y_re y_im")

ESTIMATE = record(
    "",
    "re im"  # the phase increment, exp(j 2π f ΔT)
    " rocof variance"  # of its angle, in rad/sample² and rad²; 0 if the estimator gives none
    " age"  # the mean age of what a rule has mixed into it; 0 from an estimator
    " weight"  # in a message on a tree: that of the branch whose mean it is
    " v_pos v_neg"  # sequence magnitudes, per unit; logged and never sent
    " mains_tick mains_frequency",  # in a message: the grid's reading, for loss of mains
    # The filter's whole state, under `share: state`. Or the count of a user's extras, and those.
    state=("f8", 1 + MOST_FLOATS),
)


@inlined
def copy_estimate(group: Any, to: Any, source: Any) -> None:
    """Copy an estimate, with only as much of `state` as is in use."""
    to.re, to.im, to.rocof, to.variance = source.re, source.im, source.rocof, source.variance
    to.age, to.v_pos, to.v_neg = source.age, source.v_pos, source.v_neg
    for j in range(group.state_width):
        to.state[j] = source.state[j]


GROUP = record(
    "k stage first"  # the sample under way, how far it has got, and the chunk's first sample
    " step adopt state_angle offer combine"  # the kernels' addresses; 0 for one that is absent
    " lanes"  # how many nodes `step` takes at once
    " cooperates"  # false under `diffusion: none`
    " offers_with_feedback"  # whether `offer` is called at a node that feeds back
    " on_tree"  # so a node with no voltage still passes on what it hears
    " warm_up long_gap power_slot"  # see `protocol/measure.py`
    " mains_tick mains_silence"  # see `protection/mains_alarm.py`; 0 without `mains`
    " estimate_width"  # the floats of a message that mean nothing unless it is valid
    " width state_width",  # how many floats a message carries, and how many of them are `state`
    "sample_rate nominal_angle nominal_re nominal_im",  # those of the nominal increment
    sent=("i8", ESTIMATE.itemsize // 8),  # the place in ESTIMATE of each float that it carries
    outgoing=ESTIMATE,  # scratch space
)

# How a node lies; see `MisreportPlan`. `held_for` is 1 + the `since` of the lie that is stuck.
MISREPORT = record("active since stuck held_for", "offset drift held_re held_im")

NODE = record(
    "index first_link end_link"
    " block lane"  # its place in `filters`
    " tuning"  # its row of `initial_states`
    " up bridge feeds_back"  # from its role
    " running live missing quiet_until valid warmed_up divergences"  # see `protocol/measure.py`
    " has_two_filters"  # there too
    " has_peers peers"  # whether its result holds others' estimates, and how many have just come
    " rule_restarts invalid_offers",  # how often that result, or an offer, was not finite
    "weight"  # of its own estimate; 0 for a non-bridge
    " power",
    sample=SAMPLE,
    alone=ESTIMATE,  # from the filter that never hears the network
    own=ESTIMATE,  # from the filter that does
    result=ESTIMATE,  # from the rule
    misreport=MISREPORT,
)

# One end of a link: what this node sends on it, and what it has heard.
LINK = record(
    "key peer far_end route"  # far_end is the peer's row if it is in this group, else -1
    " delay jitter every up"
    " opened expected"  # the first sample with traffic, and the next one awaited
    " is_direct"  # whether a valid message to this end is heard at once, and not filed
    " first_slot slots"  # its rows of `arrivals`
    " sent lost late withheld"
    " extra_bits"  # what a user's messages had, beyond the bits of plain ones
    " counted"  # set by the rule, if `heard` went into this sample's result
    " distrusted"  # set by a rule that judges its peers
    " heard_at heard_sample heard_valid",  # when `heard` arrived, and when it was sent
    "loss weight",  # the weight is 0 while the link is not in use
    seed_out="u8",
    seed_in="u8",
    heard=ESTIMATE,  # the newest estimate from the peer
)

MAINS_HISTORY = 400  # ticks, and so the oldest reading of the grid that a node can use
MAINS = record(
    "is_source tick"  # `tick` and `frequency` are the grid's newest reading
    " compared compared_at"  # the last tick that was compared, and the sample at which it was
    " is_alarmed",  # which outlasts a silence
    "frequency total smoothed slow_for in_step_for verdict"
    " moved phase",  # degrees against the grid: lately, and since it was last in step, if known
    history=("f8", MAINS_HISTORY),  # the node's own frequency, by tick
)

TRAFFIC = ("sent", "lost", "late", "withheld", "extra_bits")

# A message is a row of floats: this header, then the fields of an estimate that are sent.
MESSAGE = record("", "sender receiver sample status")
# A message that waits for the sample of its arrival has this header instead.
ARRIVAL = record("", "due sample status")
NOTHING, INVALID, VALID = -1, 0, 1  # NOTHING: lost, or not sent; the receiver need not wait
MESSAGE_HEADER, ARRIVAL_HEADER = MESSAGE.itemsize // 8, ARRIVAL.itemsize // 8

DROP_REASONS = ("malformed", "foreign", "duplicate", "non-finite")
MALFORMED, FOREIGN, DUPLICATE, NON_FINITE = range(4)

# The way to another group: its rows of the outbox, the end of those to send now, and the least
# delay of its links.
ROUTE = record("first end due batch")

# What a node has to show for one sample; see `output/`.
ROW = record("peers valid warmed_up", "f_alone f v_pos v_neg rocof mains")

NODE_BYTES, ROW_BYTES = NODE.itemsize, ROW.itemsize


def link_key(receiver: Any, sender: Any) -> Any:
    return receiver * 2**26 + sender


def link_slots(delay: Any, jitter: Any, every: Any, is_remote: Any) -> Any:
    """Say how many messages a link's end must have room for.

    A peer in another group can be a delay and an exchange ahead, before its message's own delay.
    """
    return delay + jitter + 1 + is_remote * (delay + every + 1)
