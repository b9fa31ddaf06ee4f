"""The XML formats of ECG carts, told apart by their root element."""

from gpu_delin.errors import NoEcgError
from gpu_delin.io.fs.file import File
from gpu_delin.io.readers.cart import unsupported
from gpu_delin.io.readers.cart.leads import cart_record
from gpu_delin.io.readers.xml import aecg, cardiosoft, muse, philips, schiller
from gpu_delin.io.readers.xml.document import Document
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

_DIALECTS = {
    "RestingECG": muse,
    "CardiologyXML": cardiosoft,
    "restingecgdata": philips,
    "AnnotatedECG": aecg,
    "SchillerEDI": schiller,
}
_UNSUPPORTED = {"ECG": "Mortara ELI XML", "sapphire": "GE Sapphire XML"}


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    document = Document(file)
    name = document.root_name.rpartition(".")[2]  # Schiller's is that of a Java class
    if name in _UNSUPPORTED:
        raise unsupported(_UNSUPPORTED[name])
    if name not in _DIALECTS:
        raise NoEcgError(
            "XML, but not an ECG of GE MUSE, GE CardioSoft, Philips, HL7 aECG or Schiller"
        )
    dialect, root = _DIALECTS[name], document.parse()
    return cart_record(source.name, dialect.rhythm(root), dialect.metadata(root), options)
