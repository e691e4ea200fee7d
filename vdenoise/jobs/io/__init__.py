"""Safe output, and the threads that feed it."""
