"""Parsing and editing the bytes of containers and coded video."""
