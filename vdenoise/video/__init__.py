"""Probing, decoding and encoding: the only code that knows FFmpeg."""
