"""Formulas for one pixel, run over whole arrays: by NumPy, or as vectorised machine code."""
