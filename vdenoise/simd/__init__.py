"""Kernel compilation and explicit vectors for numba. The only code that touches llvmlite."""
