"""Reading a report's words and figures, and varying the result that it shows."""

from dataclasses import replace
from html.parser import HTMLParser
from unittest import mock
from xml.etree import ElementTree

from matplotlib.figure import Figure

from robustem_cli.results.drawing import markup
from robustem_cli.results.report import render_page
from robustem_cli.results.report.result import Decision


class Page(HTMLParser):
    def __init__(self, data):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(data.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"


def svg_text(svg):
    return "\n".join(ElementTree.fromstring(svg).itertext())


def panels(draw, result):
    figure = Figure((9, 9))
    draw(figure, result)
    return figure.axes


def remarks(panel):
    return [text.get_text() for text in panel.texts]


def with_channel(result, **changed):
    return replace(result, channels=[replace(result.channels[0], **changed)])


def with_clusters(result, count):
    first = result.clusters[0]
    return with_channel(
        result, clusters=[replace(first, number=k + 1, mean=first.mean + k / 10) for k in range(count)]
    )


def with_summary(result, **changed):
    return replace(result, summary=replace(result.summary, **changed))


def as_searched(result, **changed):
    """As if the elbow had given it, whichever model won."""
    plain = replace(result, effects=None, decision=Decision("elbow", "per-cluster", False, "So it was."))
    return replace(with_summary(plain, mean_degree=None, is_summary=False), **changed)


def words(result):
    """Drawing takes nearly all of a page's time, and tests of its words can do without."""
    with mock.patch.object(markup, "render", return_value=b""):
        return Page(render_page(result)).text
