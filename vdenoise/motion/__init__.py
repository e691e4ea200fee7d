"""Motion estimation: global shifts, block motion and optical flow."""
