"""Makes the weights behind labels and episodes: `python -m training.analysis DATA`."""
