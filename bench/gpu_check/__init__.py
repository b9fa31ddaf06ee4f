"""The check with which a user accepts a GPU node. `scripts/gpu-check` starts it."""
