"""One vector for each block of a frame, for mcseqwt."""
