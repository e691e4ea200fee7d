"""The ways to measure noise. `registry` names them."""
