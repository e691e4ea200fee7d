import math

import numpy as np
import pytest

from vdenoise.noise.estimators.profile.reading import Reading
from vdenoise.noise.estimators.profile.shortfall import made_up

BLANK = Reading(*[None] * len(Reading._fields))._replace(levels=np.zeros((2, 2)), level=0.0)


@pytest.mark.parametrize(
    ("luma", "chroma", "factors"),
    [
        pytest.param((0.7, 0.625), (0.8, 0.625), (1.6, 1.6), id="patchy noise"),
        pytest.param((0.7, 0.625), (0.8, 1.0), (1, 1), id="water under plain noise"),
        pytest.param((0.3, 0.625), (0.8, 0.625), (1, 1.6), id="calm luma"),
        pytest.param((1.0, 0.1), (1.0, 0.1), (1, 1), id="unrelated pictures"),
        pytest.param((0.7, 1.3), (0.8, 0.625), (1, 1.6), id="frozen luma"),
    ],
)
def test_only_restless_colour_that_reads_low_raises_a_reading(luma, chroma, factors):
    readings = [BLANK._replace(restlessness=a, heard_share=b) for a, b in (luma, chroma, chroma)]
    raised = made_up(tuple(readings))[:2]
    assert [math.exp(each.level) for each in raised] == pytest.approx(factors)
    assert [np.exp(each.levels).mean() for each in raised] == pytest.approx(factors)
