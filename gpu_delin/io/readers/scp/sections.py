"""The sections of an SCP-ECG file."""

import binascii
import struct

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, truncated
from gpu_delin.io.limits import MAX_SCP_BYTES
from gpu_delin.io.readers.cart import damaged, unsupported

_FILE_HEAD = struct.Struct("<2xI")  # a checksum, and the length
_SECTION_HEAD = struct.Struct("<HHIxB6x")  # checksum, number, length, 10 × version
_POINTER = struct.Struct("<HII")  # a section's number, its length, and its place counted from 1


class Sections:
    def __init__(self, file: File) -> None:
        data = file.whole(MAX_SCP_BYTES)
        pointers = _FILE_HEAD.size + _SECTION_HEAD.size
        # The first pointer is that of section 0 to itself.
        first = data[pointers : pointers + _POINTER.size].ljust(_POINTER.size, b"\0")
        number, length, place = _POINTER.unpack(first)
        if number or place != _FILE_HEAD.size + 1:
            raise RecordError(
                f"{file.name} does not follow the SCP-ECG standard; "
                "Heal Force's files, for one, are not supported"
            )
        (size,) = _FILE_HEAD.unpack_from(data)
        if size > len(data):
            raise truncated(file, size)
        self.version: int = _SECTION_HEAD.unpack_from(data, _FILE_HEAD.size)[3] // 10
        if self.version >= 3:
            raise unsupported("SCP-ECG of version 3")
        table = data[pointers : _FILE_HEAD.size + length]
        self._sections = {
            number: memoryview(data)[place - 1 : place - 1 + length]
            for number, length, place in _POINTER.iter_unpack(
                table[: len(table) - len(table) % _POINTER.size]
            )
            if length and place
        }

    def __contains__(self, number: int) -> bool:
        return number in self._sections

    def body(self, number: int) -> bytes:
        """Return what follows a section's head, which is nothing if the section is absent."""
        return bytes(self._sections.get(number, b"")[_SECTION_HEAD.size :])

    def is_sound(self, number: int) -> bool:
        section = self._sections.get(number, b"")
        if len(section) < _SECTION_HEAD.size:
            return False
        checksum, own_number, *_ = _SECTION_HEAD.unpack_from(section)
        return own_number == number and checksum == binascii.crc_hqx(section[2:], 0xFFFF)

    def require(self, *numbers: int) -> None:
        for number in numbers:
            if not self.is_sound(number):
                raise damaged(f"its section {number} is missing, or does not match its checksum")
