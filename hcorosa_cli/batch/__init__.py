"""The commands' work on files: one scan or many, here or on a cluster."""
