"""The paper's experiments, driven by `experiments.mk`."""
