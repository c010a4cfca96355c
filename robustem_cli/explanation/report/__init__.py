"""Findings as a web page, in the look of a fit's report. Importing this loads matplotlib."""

from robustem_cli.results import drawing  # noqa: F401 (before anything else imports matplotlib)

# isort: split
from robustem_cli.explanation.report.page import render_page

__all__ = ["render_page"]
