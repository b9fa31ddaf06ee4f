"""The methods. Each module has `CONFIG`, `Parameters` and `delineate(window, parameters)`."""
