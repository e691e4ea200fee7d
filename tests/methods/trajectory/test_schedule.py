from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from vdenoise.methods.trajectory.schedule import rounds


@settings(max_examples=200)
@given(st.integers(0, 20), st.integers(0, 50), st.integers(1, 8))
def test_every_frame_finishes_once_and_has_an_anchor_near(first, count, hop):
    indices = list(range(first, first + count))
    finished, anchors = [], []
    for window, due, done in rounds((SimpleNamespace(index=i) for i in indices), hop):
        assert min(count, 8) <= len(window) <= 16
        anchors += [window[place].index for place in due]
        assert not {window[place].index for place in due} & set(finished)
        finished += [frame.index for frame in done]
    assert finished == indices
    assert anchors == sorted(set(anchors))
    assert all(min(abs(i - anchor) for anchor in anchors) <= max(hop // 2, 1) for i in indices)
