from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vdenoise.video.read.timestamps import increasing


def repaired(times):
    return [time for _, time in increasing(enumerate(times), period=40, latest=10**6)]


@given(st.lists(st.none() | st.integers(-(10**7), 10**7)))
def test_every_frame_gets_a_later_time(times):
    result = repaired(times)
    assert len(result) == len(times)
    assert all(earlier < later for earlier, later in pairwise(result))


@given(st.sets(st.integers(-1000, 10**6)))
def test_sound_timestamps_stay(times):
    assert repaired(sorted(times)) == sorted(times)


@pytest.mark.parametrize("stray", [None, 0, 80, 9000, 10**9])
def test_one_bad_timestamp_leaves_no_drift(stray):
    assert repaired([0, 40, 80, stray, 160, 200])[-2:] == [160, 200]


@pytest.mark.parametrize("count", [2, 5])
def test_a_few_frames_stamped_late_leave_no_drift(count):
    right = list(range(0, 1200, 40))
    given = [time + 5000 * (10 <= number < 10 + count) for number, time in enumerate(right)]
    assert repaired(given) == right
