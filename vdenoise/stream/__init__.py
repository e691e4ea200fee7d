"""The way from stored pictures to a method and back: levels, scenes and fields."""
