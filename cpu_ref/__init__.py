"""The specification of gpu-delin in plain NumPy. The kernels are held bit-equal to it."""
