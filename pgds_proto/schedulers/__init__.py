"""Who sends what, and where."""
