"""Stored samples to the float planes that stages see, and back."""
