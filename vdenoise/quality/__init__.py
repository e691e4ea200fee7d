"""Metrics, plots and previews."""
