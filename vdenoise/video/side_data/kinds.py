"""The kinds of side data. Their names are the words that a warning uses."""

CAPTIONS = "closed captions"
"""On a frame: CEA-608 and 708 data in threes of bytes, as in ATSC A/53."""
DOLBY_VISION = "Dolby Vision data"
"""On a frame: its RPU, without the wrapping of HEVC or AV1."""
HDR10_PLUS = "HDR10+ data"
"""On a frame: its ITU-T T.35 message."""
CAMERA_DATA = "AVCHD camera data"
"""On a frame: its MDPM message, with the date, the exposure and maybe the position."""
OF_EACH_FRAME = (CAPTIONS, DOLBY_VISION, HDR10_PLUS, CAMERA_DATA)

AMBIENT = "the ambient viewing environment"
ICC_PROFILE = "the ICC profile"
SPHERE = "the 360-degree projection"
STEREO = "the stereoscopic layout"
HDR_VIVID = "HDR Vivid data"
