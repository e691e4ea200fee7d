"""Opening inputs, and decoding them with their times and their damage."""
