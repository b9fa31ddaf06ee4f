"""Running another project's parser on a file that names a patient."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Iterator

from gpu_delin.errors import RecordError
from gpu_delin.io.readers.cart import damaged

_LOCK = threading.Lock()  # warning filters and loggers belong to the whole process


@contextlib.contextmanager
def discreetly(library: str) -> Iterator[None]:
    """Keep back a library's warnings, log and error messages: they quote the file."""
    logger = logging.getLogger(library)
    with _LOCK, warnings.catch_warnings(action="ignore"):
        was_disabled, logger.disabled = logger.disabled, True
        try:
            yield
        except RecordError:
            raise
        except Exception as error:  # these parsers raise whatever they run into
            raise damaged(f"{library} cannot parse it ({type(error).__name__})") from None
        finally:
            logger.disabled = was_disabled
