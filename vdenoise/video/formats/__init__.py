"""What vdenoise reads or writes of a format by itself."""
