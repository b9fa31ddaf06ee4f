"""The viewer: a page on this machine's loopback address that delineates what is in view."""
