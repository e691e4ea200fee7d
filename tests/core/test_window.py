from hypothesis import given
from hypothesis import strategies as st

from vdenoise.core.window import RESTART_INTERVAL, since_restart, sliding_window


@given(st.integers(0, 12), st.integers(0, 5), st.integers(0, 5))
def test_every_item_gets_its_neighbours_once(count, past, future):
    expected = [
        (list(range(max(i - past, 0), min(i + future + 1, count))), min(i, past))
        for i in range(count)
    ]
    assert list(sliding_window(range(count), past, future)) == expected


def test_window_reads_no_further_than_it_must():
    items = iter(range(100))
    next(sliding_window(items, 2, 3))
    assert next(items) == 4


def test_recursion_needs_its_warm_up():
    wanted = range(RESTART_INTERVAL + 5, RESTART_INTERVAL + 9)
    assert since_restart(wanted, 8) == range(RESTART_INTERVAL - 8, wanted.stop)
    assert since_restart(range(3, 9), 8) == range(9)
