"""Files: one `Scan` type, one module a format, and atomic writes."""
