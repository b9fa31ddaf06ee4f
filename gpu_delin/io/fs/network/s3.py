"""Ranges of an object in S3, and the keys in a bucket."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import Any

import fsspec

from gpu_delin.errors import DelinError
from gpu_delin.io.fs.in_flight import MAX_IN_FLIGHT
from gpu_delin.io.fs.network.attempts import (
    PassingError,
    Reply,
    ranged,
    refusal,
    retrying,
)

SIGN_VARIABLE = "GPU_DELIN_S3_CREDENTIALS"


def fetch(url: str, start: int, stop: int) -> Reply:
    return retrying(url, functools.partial(_get_object, _s3(), url, start, stop))


def list_keys(folder: str) -> Iterator[str]:
    """Yield the keys below an S3 folder, in order and without its part, a page at a time."""
    bucket, _, prefix = folder[len("s3://") :].partition("/")
    request = {"Bucket": bucket, "Prefix": prefix}
    while True:
        page = retrying(folder, functools.partial(_list_objects, _s3(), request))
        yield from (entry["Key"][len(prefix) :] for entry in page.get("Contents", ()))
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def _s3() -> Any:
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    return _filesystem(os.environ.get(SIGN_VARIABLE, "0") not in ("", "0"), endpoint)


@functools.cache  # one session for all threads: fsspec would make one for each
def _filesystem(is_signed: bool, endpoint: str | None) -> Any:
    config = {"max_pool_connections": 2 * MAX_IN_FLIGHT, "retries": {"total_max_attempts": 1}}
    try:
        return fsspec.filesystem(
            "s3", anon=not is_signed, endpoint_url=endpoint, config_kwargs=config
        )
    except ImportError as error:
        raise DelinError("reading from S3 needs s3fs: pip install s3fs") from error


@contextlib.asynccontextmanager
async def _s3_client(s3: Any) -> Any:
    from botocore import exceptions as boto

    try:
        yield await s3.set_session()
    except boto.ClientError as error:
        reply, code = error.response["ResponseMetadata"], error.response["Error"].get("Code")
        remedy = f" ({code})" + f": to sign with your credentials, set {SIGN_VARIABLE}=1" * s3.anon
        raise refusal(reply["HTTPStatusCode"], reply["HTTPHeaders"], remedy) from None
    except (boto.ConnectionError, boto.HTTPClientError, boto.IncompleteReadError) as error:
        raise PassingError(f"the connection failed ({type(error).__name__})") from None
    except boto.BotoCoreError as error:
        raise PermissionError(type(error).__name__) from None


async def _get_object(s3: Any, url: str, start: int, stop: int) -> Reply:
    bucket, _, key = url[len("s3://") :].partition("/")
    async with _s3_client(s3) as client:
        try:
            reply = await client.get_object(
                Bucket=bucket, Key=key, Range=f"bytes={start}-{stop - 1}"
            )
        except client.exceptions.ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] != 416:
                raise
            return Reply(0, "", b"")
        with contextlib.closing(reply["Body"]) as body:
            data = await body.read()
        if "ContentRange" not in reply:  # some servers leave it out if the range covers all
            return Reply(len(data), reply.get("ETag", ""), data[start:])
        return ranged(reply["ResponseMetadata"]["HTTPHeaders"], start, data)


async def _list_objects(s3: Any, request: dict[str, str]) -> dict[str, Any]:
    async with _s3_client(s3) as client:
        return await client.list_objects_v2(**request)
