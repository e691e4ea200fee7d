"""The denoising methods. Each sees planes and a noise model, and nothing of files."""
