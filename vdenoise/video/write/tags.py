"""Which tags describe the content, and so must be carried."""

import re
from collections.abc import Mapping

_ABOUT_THE_FILE = re.compile(
    r"encoder|duration|bps|number_of_(frames|bytes)|_statistics_\w+|source_id|alpha_mode|timecode"
    r"|major_brand|minor_version|compatible_brands|vendor_id|software|variant_bitrate"
    r"|operational_pattern_ul|\w*uid|\w+_umid|(toolkit|product)_version\w*|product_name|company_name"
    r"|application_platform|modification_date"
)
_QUICKTIME_TAGS = (
    "title",
    "artist",
    "album",
    "date",
    "comment",
    "genre",
    "copyright",
    "location",
    "creation_time",
)
_OWN_TAGS = {
    "mov": (*_QUICKTIME_TAGS, "make", "model", "keywords"),
    "mp4": (
        *_QUICKTIME_TAGS,
        *("album_artist", "composer", "description", "synopsis", "grouping", "lyrics", "keywords"),
        *("show", "episode_id", "episode_sort", "season_number", "network", "media_type"),
        *("hd_video", "gapless_playback", "compilation", "track", "disc"),
    ),
}


def plain_name(key: str) -> str:
    """Return a tag's name without its case, and without the language that some formats append."""
    return re.sub(r"-[a-z]{3}$", "", key.lower())


def is_about_the_file(key: str) -> bool:
    """Whether a tag describes the old encoding, or is one that the muxer writes anew."""
    return bool(_ABOUT_THE_FILE.fullmatch(plain_name(key)))


def needs_free_tags(tags: Mapping[str, str], muxer: str) -> bool:
    """Whether some tag lacks a place of its own in an MP4 or QuickTime file."""
    return any(
        not is_about_the_file(key) and plain_name(key) not in _OWN_TAGS[muxer] for key in tags
    )
