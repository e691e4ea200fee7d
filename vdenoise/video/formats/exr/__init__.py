"""OpenEXR images."""
