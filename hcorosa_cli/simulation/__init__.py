"""Sampling patterns and noise."""
