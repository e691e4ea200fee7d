"""How often denoising leaves a part of the picture worse than it was."""
