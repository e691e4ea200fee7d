import threading
from itertools import count, islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vdenoise.core.background import in_background
from vdenoise.core.window import sliding_window


def sums(items, reach=3):
    return (sum(window) for window, _ in sliding_window(items, reach, reach))


@given(st.integers(0, 60), st.integers(0, 20), st.integers(1, 9))
def test_the_results_are_those_of_a_plain_run(length, reach, ahead):
    results = in_background(lambda items: sums(items, reach), iter(range(length)), ahead)
    assert list(results) == list(sums(range(length), reach))


def test_the_caller_reads_a_bounded_way_ahead_and_the_thread_ends_with_it():
    readers = []
    results = in_background(sums, (readers.append(threading.get_ident()) or n for n in count()), 4)
    assert len(list(islice(results, 50))) == 50
    results.close()
    assert set(readers) == {threading.get_ident()}
    assert len(readers) < 70
    assert "vdenoise-ahead" not in [each.name for each in threading.enumerate()]


@pytest.mark.parametrize("is_early", [True, False])
def test_an_error_on_either_side_reaches_the_caller(is_early):
    def inverses(items):
        return (1 / each for each in items)

    items = iter([2, 1, 0, 3])
    with pytest.raises(ZeroDivisionError):
        list(in_background(inverses, inverses(items) if is_early else items, 2))
