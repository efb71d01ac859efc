"""Derivatives, proximal steps, adaptive weights, and the two ADMM solvers."""
