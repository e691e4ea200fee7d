"""As much of AV1's syntax as finds the place of the grain. Names follow its specification."""
