"""Forward models: what a scanner measures of an image."""
