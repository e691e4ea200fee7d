"""The ffmpeg program, and FFmpeg's libraries through PyAV."""
