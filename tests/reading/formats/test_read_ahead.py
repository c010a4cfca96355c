import io
import threading
import time

import pytest

from robustem_cli.reading.formats import streams
from robustem_cli.reading.formats.text.read_ahead import map_ahead


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_keep_their_order_on_no_more_threads_than_asked(threads):
    used, taken = set(), []

    def work(item):
        used.add(threading.get_ident())
        time.sleep(item % 3 / 2000)
        return -item

    for index, result in enumerate(map_ahead(work, (taken.append(i) or i for i in range(60)), threads)):
        assert result == -index
        assert len(taken) <= index + threads + 3
    assert index == 59
    assert len(used) <= threads


def test_the_first_error_in_the_input_is_raised_even_if_the_caller_meets_a_later_one():
    begun, later_failed = threading.Event(), threading.Event()

    def items():
        yield 0
        begun.wait(10)
        yield from (1, 2)

    def work(item):
        if item == 0:
            begun.set()
            later_failed.wait(10)
        later_failed.set()
        raise ValueError(f"item {item}")

    with pytest.raises(ValueError, match="item 0"):
        list(map_ahead(work, items(), 2))


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize(("second", "message"), [("x", "invalid literal"), ("2", "unreadable")])
def test_an_error_in_reading_comes_after_those_in_what_was_read(threads, second, message):
    def items():
        yield from ("1", second)
        raise ValueError("unreadable")

    with pytest.raises(ValueError, match=message):
        list(map_ahead(int, items(), threads))


def test_an_abandoned_reader_ends_without_waiting_for_its_threads():
    begun, released, finished = threading.Event(), threading.Event(), threading.Event()

    def items():
        yield from (0, 1)
        begun.wait(10)

    def work(item):
        if item:
            begun.set()
            released.wait(10)
            finished.set()
        return item

    results = map_ahead(work, items(), 2)
    assert next(results) == 0
    results.close()
    assert not finished.is_set()
    released.set()


@pytest.mark.parametrize("size", [1, 7, 64, 5000])
def test_pieces_end_with_their_line_if_it_is_short_and_lose_nothing(monkeypatch, size):
    monkeypatch.setattr(streams, "_LINE_BYTES", 32)
    short, long = b"12,3\n" * 3000, b"4," * 200 + b"\r5"
    for text in (short, long + short + long):
        stream = streams.Stream(io.BytesIO(text), "text")
        pieces = list(iter(lambda stream=stream: stream.read_lines(size), b""))
        assert b"".join(pieces) == text
        assert max(map(len, pieces)) <= size + 32
        assert text != short or size < 5 or all(piece.endswith(b"\n") for piece in pieces)
