"""What the readers of ECG carts' formats share."""

from gpu_delin.errors import RecordError


def unsupported(variant: str) -> RecordError:
    """Refuse a variant of which there is no real file to check a reader against."""
    return RecordError(f"{variant} is not supported: export the ECG in another format")


def damaged(cause: str) -> RecordError:
    """`cause` must quote nothing from the file, which may name a patient anywhere."""
    return RecordError(f"the file is damaged: {cause}; export or copy it again")
