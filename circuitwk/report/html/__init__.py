"""Reports as HTML: a whole page for an analysis, and a notebook's display of any result."""

from circuitwk.report.html.notebook import fragment
from circuitwk.report.html.whole import page

__all__ = ["fragment", "page"]
