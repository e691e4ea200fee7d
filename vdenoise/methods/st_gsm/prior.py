"""The values of z that are tried. Jeffreys' prior is flat in log z."""

from functools import lru_cache
from math import log

import numpy as np

from vdenoise.methods.st_gsm.estimate import MOST_Z, Prior

Z_COUNT = 13
_HIGHEST_LOG_Z = 3.5
_FAINT = 0.1
"""A signal's variance, beside the noise's, up to which its effect is nearly linear."""


def prior_for(lowest_log_z: float, strongest: float) -> Prior:
    """Return a prior in which the values that leave every component faint stand as their mean."""
    spacing = (_HIGHEST_LOG_Z - lowest_log_z) / (Z_COUNT - 1)
    faint = int((log(_FAINT / max(strongest, 1e-30)) - lowest_log_z) / spacing) + 1
    return _prior(lowest_log_z, min(max(faint, 1), Z_COUNT))


@lru_cache(maxsize=64)
def _prior(lowest_log_z: float, merged: int) -> Prior:
    values = np.exp(np.linspace(lowest_log_z, _HIGHEST_LOG_Z, Z_COUNT))
    (z, log_chances), used = np.zeros((2, MOST_Z), np.float32), Z_COUNT + 1 - merged
    z[:used], log_chances[0] = (values[:merged].mean(), *values[merged:]), log(merged)
    return Prior(z, log_chances, used)
