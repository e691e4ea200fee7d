from hypothesis import given
from hypothesis import strategies as st

from vdenoise.core.frame import Frame
from vdenoise.core.window import RESTART_INTERVAL
from vdenoise.methods.recursion import Recursion


@given(st.integers(0, 300), st.integers(0, 300), st.integers(1, 200), st.integers(0, 30))
def test_a_result_has_seen_every_frame_since_its_warm_up(first, start, count, warm_up):
    shot, wanted = range(first, 400), range(start, start + count)
    recursion = Recursion(lambda seen, index: (*(seen or ()), index), wanted, warm_up)
    fed = [frame.index for frame in recursion.needed(Frame(index, ()) for index in shot)]
    assert [(index, seen) for index in fed if (seen := recursion.feed(index, index))] == [
        (index, tuple(range(max(index - index % RESTART_INTERVAL - warm_up, first), index + 1)))
        for index in shot
        if index in wanted
    ]
