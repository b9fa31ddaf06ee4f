"""Makes the weights of `atrousnet`: `python -m training DATA`."""
