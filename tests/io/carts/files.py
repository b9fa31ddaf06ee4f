"""A small file of each format."""

from functools import partial

from tests.io.carts import binary_files, xml_files
from tests.io.carts.ecg import twelve_leads

WRITERS = {
    "muse.xml": xml_files.muse,
    "cardiosoft.xml": xml_files.cardiosoft,
    "philips103.xml": partial(xml_files.philips, version="1.03"),
    "philips104.xml": xml_files.philips,
    "aecg.xml": xml_files.aecg,
    "schiller.xml": xml_files.schiller,
    "dicom.dcm": binary_files.dicom,
    "scp.scp": binary_files.scp,
    "ishne.ecg": binary_files.ishne,
    "biopac.acq": binary_files.biopac,
}


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_cart(path, leads=None):
    """Write the format that the file's name stands for in WRITERS."""
    return write(path, WRITERS[path.name](leads or twelve_leads()))
