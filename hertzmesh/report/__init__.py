"""Write one HTML file that explains a run, from the run folder alone.

`series` reduces the logs to fit a page, `narrative` tells what happened, `layout` places the nodes,
and `content` gathers these and the findings as plain data. `page` puts that beside the scripts in
`assets`, which draw it.
"""

from hertzmesh.report.page import write

__all__ = ["write"]
