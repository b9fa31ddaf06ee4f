"""The figures of the accuracy pages."""
