"""Fit the shrinkage rules of trajectory. Needs PyTorch and scikit-image; vdenoise does not."""
