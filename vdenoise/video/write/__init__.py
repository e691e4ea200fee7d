"""Planning an output, writing it, and checking what it kept."""
