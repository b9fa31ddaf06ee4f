"""The stored result: its layout, and adding to it safely."""
