"""Requests to HTTP and S3 servers, on fsspec's sessions and its event loop.

fsspec's own `cat_file` would not do. It drops the status and the headers, so it takes a whole file
for a range if the server ignores ranges, and it needs a second request for a file's size.
"""
