"""TIFF files: as the clips that their axes describe, or page by page."""
