"""The steps that a shot goes through, one a module."""
