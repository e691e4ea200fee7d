"""A clip as shots and fields, each of which the stages take alone."""
