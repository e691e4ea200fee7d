"""The recording date in a frame of DV (IEC 61834), which is made of 80-byte DIF blocks."""

from datetime import datetime

import numpy as np

from vdenoise.core.frame import Array

NO_DATE = b"\xff" * 10
"""In place of the REC DATE and REC TIME packs, of five bytes each."""

_BLOCK, _BLOCKS_A_SEQUENCE, _PACK = 80, 150, 5
_SOURCE_CONTROL, _NO_INFO = 0x61, 0xFF
_REC_DATE, _REC_TIME = 0x62, 0x63
_AAUX_REC_DATE, _AAUX_REC_TIME = 0x52, 0x53
# The positions of the packs in a DIF sequence.
_SUBCODE = [block * _BLOCK + 6 + 8 * number for block in (1, 2) for number in range(6)]
_VAUX = [block * _BLOCK + 3 + _PACK * number for block in (3, 4, 5) for number in range(15)]
_AAUX = [block * _BLOCK + 3 for block in range(6, _BLOCKS_A_SEQUENCE, 16)]
_FIRST_YEAR = 1970


def date_packs(frame: bytes) -> bytes:
    """Return the frame's REC DATE and REC TIME packs, or `NO_DATE`."""
    starts = _pack_starts(len(frame), _VAUX + _SUBCODE)
    headers = np.frombuffer(frame, np.uint8)[starts]
    dates, times = starts[headers == _REC_DATE], starts[headers == _REC_TIME]
    # Each DIF sequence repeats them, so a dropout on the tape rarely takes all.
    for date, time in zip(dates, times, strict=False):
        packs = frame[date : date + _PACK] + frame[time : time + _PACK]
        if date_of(packs):
            return packs
    return NO_DATE


def date_of(packs: bytes) -> datetime | None:
    """Return the time on the camera's clock. DV states no time zone."""
    fields = (packs[4], packs[3] & 0x1F, packs[2] & 0x3F, packs[9] & 0x3F, packs[8] & 0x7F)
    try:
        year, month, day, hour, minute = (int(f"{each:x}") for each in fields)  # They are BCD.
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        found = datetime(year, month, day, hour, minute, int(f"{packs[7] & 0x7F:x}"))
    except ValueError:
        return None
    return None if year == _FIRST_YEAR else found  # FFmpeg writes that when it has no date.


def with_date_packs(frame: bytes, packs: bytes) -> bytes:
    """Replace the frame's date wherever it stands, and add it after each SOURCE CONTROL pack."""
    data = np.frombuffer(frame, np.uint8).copy()
    starts = _pack_starts(len(frame), _SUBCODE + _VAUX)
    audio = _pack_starts(len(frame), _AAUX)
    vaux = _pack_starts(len(frame), _VAUX)
    controls = np.flatnonzero(data[vaux[:-2]] == _SOURCE_CONTROL)
    kinds = ((_REC_DATE, _AAUX_REC_DATE), (_REC_TIME, _AAUX_REC_TIME))
    for number, (header, audio_header) in enumerate(kinds):
        pack = np.frombuffer(packs, np.uint8, _PACK, _PACK * number)
        slots = vaux[controls + 1 + number]
        in_audio = audio[data[audio] == audio_header]
        targets = [starts[data[starts] == header], slots[data[slots] == _NO_INFO], in_audio]
        data[np.concatenate(targets)[:, None] + np.arange(_PACK)] = pack
        data[in_audio] = _NO_INFO if packs == NO_DATE else audio_header
    return data.tobytes()


def _pack_starts(frame_length: int, in_a_sequence: list[int]) -> Array:
    length = _BLOCK * _BLOCKS_A_SEQUENCE
    return (np.arange(frame_length // length)[:, None] * length + in_a_sequence).ravel()
