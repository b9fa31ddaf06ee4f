"""The operators of a network in 8-bit integers."""
