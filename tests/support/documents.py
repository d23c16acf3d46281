"""The manual's examples, so that tests run them exactly as they are printed."""

import re
from typing import NamedTuple

from tests.support.launching import ROOT

DOCS = ROOT / "docs"
_FENCED = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    title: str
    text: str


def blocks(page):
    text = (DOCS / page).read_text("utf-8")
    found = [Block(*parts) for parts in _FENCED.findall(text)]
    assert 2 * len(found) == text.count("```"), f"{page} has a fence that no test can read"
    return found


def saved_as(page, name):
    (text,) = (block.text for block in blocks(page) if block.title == name)
    return text
