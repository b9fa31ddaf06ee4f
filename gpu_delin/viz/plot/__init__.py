"""Pictures of delineated ECGs on ECG paper. Only the modules that draw import Matplotlib."""
