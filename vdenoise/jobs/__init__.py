"""Whole jobs: a file, a batch, segments, resuming and clusters."""
