"""The speed benchmark. docs/speed.md says what it measures, and how."""
