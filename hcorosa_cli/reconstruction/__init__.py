"""From checked samples to an image: options, conventions, and the work on each slice."""
