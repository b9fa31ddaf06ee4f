"""The viewer: a page on this machine's loopback address, for recordings or a stored result."""
