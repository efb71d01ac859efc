"""Score tables and figures."""
