"""The running program: its threads, workers, memory and streams."""
