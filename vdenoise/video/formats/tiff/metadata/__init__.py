"""How each kind of TIFF states its axes, and which pages hold which planes."""
