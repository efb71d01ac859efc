"""Finding the imperfections of the scanner: gradient delays, EPI ghosts and the field."""
