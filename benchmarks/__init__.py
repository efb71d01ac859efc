"""Speed and fidelity, measured as ratios within one run. `make benchmark` runs them all."""
