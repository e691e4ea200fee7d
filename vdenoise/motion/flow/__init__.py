"""Optical flow: one vector for each sample, for mrf and the Parzen estimator."""
