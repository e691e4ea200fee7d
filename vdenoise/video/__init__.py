"""Probing, decoding and encoding. The only code that knows FFmpeg."""
