"""The spatial wavelet filter that seqwt and mcseqwt share (section 2 of the seqwt paper)."""
