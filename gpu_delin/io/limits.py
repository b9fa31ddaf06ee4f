"""Limits far above real use, so that a broken file fails at once. docs/inputs.md lists them."""

MIB = 1 << 20

MAX_HEADER_BYTES = 4 * MIB
MAX_SIGNALS = 4096  # in one file, ECG or not
MAX_UNNAMED_LEADS = 64
MAX_SAMPLES_A_FRAME = 4096
MAX_RECORD_DAYS = 100
MAX_WHOLE_FILE_BYTES = 1024 * MIB  # for the formats that cannot be read by window
MAX_XML_BYTES = 256 * MIB
MAX_XML_NODES = 4_000_000  # tags and attributes, each of which takes over 100 bytes once parsed
MAX_SCP_BYTES = 32 * MIB  # it has at most 255 leads of 64 KiB
DEEPEST_STRUCT = 32

# Recordings deflate 2 to 10 times. A small member may well be a flat line.
MAX_INFLATION = 100
ANY_INFLATION_BELOW_BYTES = 32 * MIB
