"""The fitted shrinkage rules: what they read, and their stored weights.

For each frequency of a stack, a network of one small hidden layer reads the energy at and around
that frequency, averaged over the tile's nine blocks. It gives an offset and slopes, which turn
each block's own energy into that block's gain. benchmarks/fit_rules fits the weights.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vdenoise.core.frame import Array

CONSTANT_INPUTS = 5
"""One; temporal frequency; the stack's length; spatial frequency; the noise's share there."""

CONTEXT_INPUTS = 5
"""For the noisy stack, and again for the pilot: the energy at the frequency, at its spatial
neighbours, in the temporal mean, over all spatial frequencies and over all temporal ones."""

PILOT_BOOST = 8.0
"""The pilot's energy is read this much finer, since little of it is noise."""

LARGEST_CHANGE = 4.5
"""No coefficient moves by more deviations than this, whatever a rule makes of unusual input."""

RULES_FILE = Path(__file__).with_name("rules.json")


class Rule(NamedTuple):
    hidden: Array
    """(units, inputs). The units are a multiple of 4."""
    output: Array
    """(4, units + 1) without a pilot and (8, units + 1) with one. The last column is the bias."""


@cache
def load_rule(name: str) -> Rule:
    stored = json.loads(RULES_FILE.read_text())[name]
    return Rule(*(np.array(stored[layer], np.float32) for layer in Rule._fields))
