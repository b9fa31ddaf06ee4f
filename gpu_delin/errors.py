"""The errors that users see. Every message names the cause and, where there is one, the remedy."""


class DelinError(Exception):
    """The job could not be done."""


class UsageError(DelinError, ValueError):
    """An argument, option or parameter is wrong."""


class BackendError(DelinError, RuntimeError):
    """The backend cannot run on this machine."""


class RecordError(DelinError, ValueError):
    """One record cannot be read. It fails alone."""


class NoEcgError(RecordError):
    """A record is sound but holds no ECG. It is skipped."""


class UnreachableError(RecordError):
    """A server did not deliver, however often it was asked."""
