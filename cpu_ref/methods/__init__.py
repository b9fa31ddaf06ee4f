"""The methods. Each module has `TIMING`, `Parameters` and `delineate(window, parameters)`."""
