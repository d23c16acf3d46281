"""Read how tables and graph files say that a branch is open or out of service."""

import re
from collections.abc import Mapping

from topologies.errors import InputError

_CLOSED_WHEN_TRUE = ("closed", "isclosed", "inservice", "enabled", "active", "status", "state")
_OPEN_WHEN_TRUE = ("open", "isopen", "normallyopen", "outofservice", "disabled")
_TRUTH = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", "n"), False
)
_CLOSED_WORDS = ("closed", "close", "on", "inservice", "enabled", "active", "nc", "normallyclosed")
_OPEN_WORDS = ("open", "opened", "off", "outofservice", "disabled", "inactive", "normallyopen")


def plain(label: object) -> str:
    """Make one word of `In service`, `in_service` and `InService`."""
    return re.sub(r"[\s_-]", "", str(label).casefold())


def is_open(attributes: Mapping[str, object], place: str) -> bool:
    """Say whether any attribute marks a branch as open. An empty value says nothing."""
    for label, value in attributes.items():
        key, word = plain(label), plain(value)
        if key not in _CLOSED_WHEN_TRUE + _OPEN_WHEN_TRUE or not word or word in _CLOSED_WORDS:
            continue
        if word not in (*_TRUTH, *_OPEN_WORDS):
            raise InputError(
                f'{place}: can\'t tell from {label} "{value}" whether this branch is in use. '
                "Write closed or open, or true or false."
            )
        if word in _OPEN_WORDS or _TRUTH[word] == (key in _OPEN_WHEN_TRUE):
            return True
    return False
