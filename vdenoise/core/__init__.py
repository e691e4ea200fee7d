"""Types and helpers that every layer shares. Nothing here imports numba or FFmpeg."""
