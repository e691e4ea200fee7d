"""The filter that suits an input: one pipeline for a video, and one for each clip of a stack."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

from vdenoise.core.frame import Picture
from vdenoise.core.layout import Layout
from vdenoise.stream.filters import BySite, Filter, InTurn, PipelineFor
from vdenoise.stream.pipeline import Pipeline
from vdenoise.stream.samples.survey import frames_to_survey, survey
from vdenoise.stream.settings import FilterSettings
from vdenoise.stream.windowed import Windowed
from vdenoise.video.info import Clip
from vdenoise.video.read.reader import VideoReader
from vdenoise.video.write.convert import change_depth

log = logging.getLogger("vdenoise")

_DIM, _DIM_SHARE = 12, 0.05


def denoiser_for(settings: FilterSettings, reader: VideoReader, layout: Layout) -> Filter:
    """`layout` is the reader's, at the depth at which it is filtered."""
    pipeline_for = partial(Pipeline.of, settings)
    return filter_for(pipeline_for, reader, layout, may_bend=settings.measures_noise)


def filter_for(
    pipeline_for: PipelineFor, reader: VideoReader, layout: Layout, *, may_bend: bool
) -> Filter:
    info = reader.info
    clips = info.clips

    def pairs(clip: Clip, start: int) -> Iterator[list[Picture]]:
        for frames in frames_to_survey(clip.length):
            pictures = filter(None, (reader.picture(start + each) for each in frames))
            yield [change_depth(each, info, layout.bit_depth) for each in pictures]

    def of_clip(clip: Clip, stop: int) -> Filter:
        own = clip.layout if info.is_whole else layout
        own = replace(own, interlaced=layout.interlaced, detects_fields=layout.detects_fields)
        window = survey(pairs(clip, stop - clip.length), own, may_bend=may_bend)
        if not own.fits_video:
            name = ", ".join(filter(None, [reader.name, clip.name]))
            log.debug("%s: one level of --sigma is %g", name, window.level_size)
        inner = Windowed.of(pipeline_for, own, window, own.samples(clip.width, clip.height))
        return _by_site(inner, clip.width, clip.height)

    if not clips or _is_like_video(reader, layout):
        return _by_site(pipeline_for(layout), info.width, info.height)
    lengths = tuple(clip.length for clip in clips)
    filters = tuple(map(of_clip, clips, accumulate(lengths)))
    sizes = tuple((clip.width, clip.height) for clip in clips)
    return InTurn(filters, lengths, sizes) if len(clips) > 1 else filters[0]


def _is_like_video(reader: VideoReader, layout: Layout) -> bool:
    """A lone clip of bytes is, unless it is grey and so dim that rounding would take its light."""
    (first, *others) = reader.info.clips
    if others or not layout.fits_video or layout.bit_depth > 8:
        return False
    picture = reader.picture(first.length // 2) if layout.colour == "grey" else None
    if picture is None:
        return True
    left, right = picture[0][:, :-1], picture[0][:, 1:]
    is_dim_and_noisy = (left != right) & (np.minimum(left, right) < _DIM)
    return bool(is_dim_and_noisy.sum() <= _DIM_SHARE * left.size)


def _by_site(inner: Filter, width: int, height: int) -> Filter:
    return BySite(inner.layout, inner) if inner.layout.mosaic and min(width, height) > 1 else inner
