"""Film grain that an AV1 player puts back: measuring it, fitting it, and writing it."""
