"""A result folder as a web page or a figure."""

from robustem_cli.results import drawing  # noqa: F401 (before anything else imports matplotlib)
from robustem_cli.results.report.loading import load_result
from robustem_cli.results.report.page import render_page
from robustem_cli.results.report.plot import main_figure, render_plot
from robustem_cli.results.report.result import Result

__all__ = ["Result", "load_result", "main_figure", "render_page", "render_plot"]
