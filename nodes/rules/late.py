"""Hold the mean to the late variant, which leaves the filter alone even over ideal links."""

from dataclasses import replace

from nodes.rules import mean

KIND = replace(mean.KIND, feeds_back=lambda ideal_links: False, variants=None, combines_state=False)
