"""Noticing flaws that `--repair` would mend, by trying it on a few frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vdenoise.core.frame import TimedPicture
from vdenoise.core.layout import Layout
from vdenoise.core.workers import Workers
from vdenoise.stages.repairs import REPAIRS, repair_stages
from vdenoise.stages.stage import Finding, FrameRecord
from vdenoise.stream.pipeline import Pipeline

TRIED = 16
"""The frames in a row that one trial takes."""

_MOST_TRIALS = 4
_LEAST_LEVEL = 0.003
"""A mean over the frames, as a share of the picture's range."""
_LEAST_BOXES = {"dust": 0.75, "hot-pixels": 3.0, "lines": 0.25, "flicker": np.inf}
"""Likewise. A repair that is asked for mends less too."""


@dataclass
class FlawWatch:
    """Tries every other run of frames that it is shown, up to a few."""

    layout: Layout
    workers: Workers
    _findings: list[tuple[Finding, ...]] = field(default_factory=list)
    _run: list[FrameRecord] = field(default_factory=list)
    _shown: int = 0

    def add(self, frame: FrameRecord) -> None:
        turn, self._shown = self._shown // TRIED, self._shown + 1
        is_due = turn % 2 == 0 and turn < 2 * _MOST_TRIALS
        if self._run and not (is_due and frame.index == self._run[-1].index + 1):
            self._try_run()
        if is_due:
            self._run.append(frame)

    def flaws(self) -> tuple[str, ...]:
        self._try_run()
        return _worth_naming(self._findings)

    def _try_run(self) -> None:
        self._findings += _tried([each.stored for each in self._run], self.layout, self.workers)
        self._run = []


def flaws_in(pictures: Sequence[TimedPicture], layout: Layout, workers: Workers) -> tuple[str, ...]:
    return _worth_naming(_tried(pictures, layout, workers))


def _tried(
    pictures: Sequence[TimedPicture], layout: Layout, workers: Workers
) -> list[tuple[Finding, ...]]:
    pipeline = Pipeline(layout, (), repairs=repair_stages(REPAIRS))
    return [frame.findings for frame in pipeline.run(pictures, workers)]


def _worth_naming(by_frame: Sequence[tuple[Finding, ...]]) -> tuple[str, ...]:
    def is_worth(name: str) -> bool:
        own = [each for findings in by_frame for each in findings if each.repair == name]
        level, boxes = sum(each.level for each in own), sum(len(each.boxes) for each in own)
        return max(level / _LEAST_LEVEL, boxes / _LEAST_BOXES[name]) > len(by_frame)

    return tuple(filter(is_worth, REPAIRS))


def advice(flaws: Sequence[str], given: Sequence[str] = ()) -> str:
    """Word a hint about the flaws whose repairs are not `given`. It is empty if there are none."""
    words = [each.replace("-", " ") for each in flaws if each not in given]
    if not words:
        return ""
    listed = " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
    names = ",".join(each for each in REPAIRS if each in flaws or each in given)
    return f"it seems to have {listed}; try --repair {names}"
