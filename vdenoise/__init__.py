"""vdenoise: a video denoiser that needs no settings."""

__version__ = "0.1.0"
