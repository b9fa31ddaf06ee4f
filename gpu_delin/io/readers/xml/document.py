"""Parsing XML that nobody vouches for: no DTD or entity is loaded, and no error quotes it."""

import binascii
import math
from typing import Any, TypeAlias

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.channels import mv_per_unit
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_XML_BYTES, MAX_XML_NODES, MIB
from gpu_delin.io.readers.cart import damaged
from gpu_delin.io.readers.cart.metadata import number

Element: TypeAlias = etree._Element

_PARSING = {
    "load_dtd": False,
    "no_network": True,
    "resolve_entities": False,
    "huge_tree": True,  # a lead's text may exceed 10 MB. Nesting is still limited, to 2048
    "remove_blank_text": True,
    "remove_comments": True,
    "remove_pis": True,
}
_ROOT_WITHIN_BYTES = MIB
_BYTES_AT_ONCE = 256


class Document:
    """The root's name is known from the first bytes, so that other XML costs little."""

    def __init__(self, file: File) -> None:
        self._file = file
        self._head = file.read(0, min(file.size(), _ROOT_WITHIN_BYTES))
        root = _first_element(self._head)
        self.root_name: str = root.tag.rpartition("}")[2]
        dtd = root.getroottree().docinfo.internalDTD
        self._declares_entities = dtd is not None and bool(dtd.entities())

    def parse(self) -> Element:
        if self._declares_entities:
            raise RecordError("the XML declares entities, which no ECG needs: it is not read")
        is_whole = len(self._head) < _ROOT_WITHIN_BYTES
        data = self._head if is_whole else self._file.whole(MAX_XML_BYTES)
        if not is_whole and data.count(b"<") + data.count(b"=") > MAX_XML_NODES:
            raise RecordError(
                f"the XML has more than the limit of {MAX_XML_NODES:,} tags and attributes"
            )
        try:
            return etree.fromstring(data, etree.XMLParser(**_PARSING))
        except etree.XMLSyntaxError as error:
            raise _malformed(error) from None


def _first_element(head: bytearray) -> Element:
    parser = etree.XMLPullParser(events=("start",), **_PARSING)
    for start in range(0, len(head), _BYTES_AT_ONCE):
        failure = None
        try:
            parser.feed(bytes(head[start : start + _BYTES_AT_ONCE]))
        except etree.XMLSyntaxError as error:
            failure = _malformed(error)  # it may lie behind the root's tag
        for _, element in parser.read_events():
            return element
        if failure:
            raise failure
    raise damaged("it has no XML element")


def _malformed(error: etree.XMLSyntaxError) -> RecordError:
    if error.code == etree.ErrorTypes.ERR_RESOURCE_LIMIT:
        return RecordError("the XML exceeds the limit on nesting, or on the size of an entity")
    return damaged(f"its XML is cut off or not well-formed at line {error.lineno}")


def fields(element: Element | None) -> dict[str, str]:
    """Return the texts of an element's children, by their names without the namespace."""
    children = () if element is None else element.iterchildren(etree.Element)
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in children}


def scale_mv(value: str | None, unit: str | None) -> float:
    return (number(value) or math.nan) * mv_per_unit(unit or "")


def from_base64(text: str | None) -> bytes:
    try:
        return binascii.a2b_base64(text or "")
    except ValueError:
        raise damaged("its samples are not valid base64") from None


def integers(text: str | None, separator: str | None, count: str | None = None) -> NDArray[Any]:
    """Parse a list of samples. `count` is their number, if the file states it."""
    line = (text or "").strip(" \t\r\n,").replace("\n", " ").replace("\r", " ")
    if not line.strip():
        return np.zeros(0, np.int16)
    try:
        samples = np.loadtxt([line], np.int32, comments=None, delimiter=separator, ndmin=1)
    except ValueError:
        raise damaged("its samples are not all whole numbers") from None
    check_count(samples, count)
    return samples


def check_count(samples: NDArray[Any], stated: str | None) -> None:
    if number(stated) not in (None, len(samples)):
        raise damaged(f"a lead has {len(samples)} samples, which is not the number that it states")
