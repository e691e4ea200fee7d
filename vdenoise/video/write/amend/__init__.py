"""Writing into a finished file what the ffmpeg program cannot be told."""
