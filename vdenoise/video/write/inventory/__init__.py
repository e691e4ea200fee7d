"""Listing what a container holds from its own boxes and elements, as FFmpeg shows only part."""
