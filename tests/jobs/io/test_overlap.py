import threading
from itertools import count

import pytest

from tests.processes import wait_for
from vdenoise.jobs.io.overlap import read_ahead, write_behind


def test_reading_stays_a_bounded_way_ahead_and_ends_with_its_user():
    made = []
    with read_ahead(made.append(number) or number for number in count()) as numbers:
        assert [next(numbers) for _ in range(3)] == [0, 1, 2]
        wait_for(lambda: len(made) > 4)
    assert len(made) < 12
    assert "vdenoise-read" not in [thread.name for thread in threading.enumerate()]


def test_an_error_in_reading_comes_after_the_items_before_it():
    seen = []
    with pytest.raises(ZeroDivisionError), read_ahead(1 // n for n in (1, 1, 0)) as items:
        seen.extend(items)
    assert seen == [1, 1]


def test_everything_is_written_in_order():
    written = []
    with write_behind(written.append, abort=written.clear) as write:
        for number in range(100):
            write(number)
    assert written == list(range(100))


@pytest.mark.parametrize("items", [1, 100])
def test_an_error_in_writing_reaches_the_sender(items):
    aborted = threading.Event()
    with pytest.raises(ZeroDivisionError), write_behind(lambda n: 1 // n, aborted.set) as write:
        for number in range(items):
            write(number)
    assert aborted.is_set()
