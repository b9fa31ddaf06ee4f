"""Work on beats and records. It is written once, in NumPy over a whole batch, for all backends.

A record's numbers must not depend on its batch or its machine. So sums are of whole numbers, and
floats meet only `+ - * /` and the square root.
"""
