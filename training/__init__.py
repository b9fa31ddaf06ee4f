"""Makes the weights of `atrousnet`: `python -m training DATA`."""

import os

# NumPy reads this on import. Idle BLAS threads spin, and slow the folds that train side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
