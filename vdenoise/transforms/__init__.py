"""The steerable pyramid, wavelets and the DCT."""
