"""Run a VapourSynth denoiser: `python -m benchmarks.vapoursynth_peer NAME STRENGTH IN OUT`.

It runs in the peers' own Python: 3.12 or later, with benchmarks/peers-requirements.txt.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import vapoursynth as vs

from benchmarks import y4m

core = vs.core
# Megabytes. With less, V-BM3D computes large frames again and again.
core.max_cache_size = 16_000


def convert(clip, sample_type, bits):
    format = clip.format.replace(sample_type=sample_type, bits_per_sample=bits)
    return core.resize.Point(clip, format=format.id, range_in=1, range=1)


def vbm3d(clip, sigma, *, radius, step, wiener):
    noisy = convert(clip, vs.FLOAT, 32)
    one_pass = partial(
        core.bm3dcpu.BM3Dv2, noisy, sigma=[sigma] * 3, radius=radius, block_step=step
    )
    return convert(one_pass(ref=one_pass()) if wiener else one_pass(), vs.INTEGER, 8)


def mdegrain3(clip, strength):
    pyramid = core.mv.Super(clip, pel=2)
    analyse = partial(core.mv.Analyse, pyramid, blksize=16, overlap=8)
    vectors = [analyse(isb=back, delta=delta) for delta in (1, 2, 3) for back in (True, False)]
    limit = int(160 * strength)
    return core.mv.Degrain3(clip, pyramid, *vectors, thsad=limit, thscd1=min(2 * limit, 16320))


PEERS = {
    "vbm3d": partial(vbm3d, radius=4, step=4, wiener=True),
    "vbm3d-fast": partial(vbm3d, radius=1, step=8, wiener=False),
    "mdegrain3": mdegrain3,
    "clense": lambda clip, _: core.zsmooth.Clense(clip),
    "temporal-median": lambda clip, _: core.zsmooth.TemporalMedian(clip, radius=2),
}


def source(planes):
    length, height, width = planes[0].shape
    format = vs.YUV420P8 if planes[1:] else vs.GRAY8
    blank = core.std.BlankClip(width=width, height=height, length=length, format=format)

    def filled(n, f):
        frame = f.copy()
        for number, plane in enumerate(planes):
            np.asarray(frame[number])[:] = plane[n]
        return frame

    return core.std.ModifyFrame(blank, blank, filled)


def main(name, strength, noisy, target):
    planes = y4m.read(Path(noisy))
    clip = PEERS[name](source(planes), float(strength))
    # Fetching ahead can hang on filters as quick as zsmooth's, which are not timed.
    is_quick = name in ("clense", "temporal-median")
    frames = map(clip.get_frame, range(len(clip))) if is_quick else clip.frames()
    y4m.write(Path(target), ([np.asarray(f[i]) for i in range(len(planes))] for f in frames))


if __name__ == "__main__":
    main(*sys.argv[1:])
