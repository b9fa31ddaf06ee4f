"""Filters and transforms that methods and users share."""
