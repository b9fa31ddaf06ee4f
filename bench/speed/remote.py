"""Records a second that one worker does from a server on loopback that delays every request."""

import argparse
import asyncio
import multiprocessing
import os
import shutil
import socket
import tempfile
import time
from pathlib import Path
from typing import Any

from aiohttp import web

import gpu_delin
from gpu_delin.synthetic import generate_ecg, write_record

KEYS_A_PAGE = 1000


def serve(listener: socket.socket, folder: Path, delay_s: float) -> None:
    """Serve files by HTTP. With a listing of keys, that is all that a reader needs of S3."""
    keys = sorted(path.name for path in (folder / "ecgs").iterdir())

    async def answer(request: web.Request) -> Any:
        await asyncio.sleep(delay_s)
        if "list-type" not in request.query:
            return web.FileResponse(folder / request.path.lstrip("/"))
        first = int(request.query.get("continuation-token", 0))
        last = first + KEYS_A_PAGE
        page = "".join(f"<Contents><Key>{key}</Key></Contents>" for key in keys[first:last])
        page += f"<IsTruncated>{str(last < len(keys)).lower()}</IsTruncated>"
        page += f"<NextContinuationToken>{last}</NextContinuationToken>"
        return web.Response(text=f"<ListBucketResult>{page}</ListBucketResult>")

    application = web.Application()
    application.router.add_get("/{path:.*}", answer)
    web.run_app(application, sock=listener, print=None, access_log=None)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.remote", description=__doc__)
    parser.add_argument("--records", type=int, default=3000)
    parser.add_argument("--delay-ms", type=float, default=50)
    args = parser.parse_args()
    ecg = generate_ecg()
    with (
        tempfile.TemporaryDirectory() as scratch,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        folder = Path(scratch, "ecgs")
        for number in range(args.records):
            write_record(folder / str(number), ecg.mv, 500, ecg.leads)
        (folder / "RECORDS").write_text("\n".join(map(str, range(args.records))))
        shutil.make_archive(str(folder), "zip", folder)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        os.environ |= {"AWS_ENDPOINT_URL_S3": url, "AWS_EC2_METADATA_DISABLED": "true"}
        arguments = listener, folder.parent, args.delay_ms / 1000
        server = multiprocessing.Process(target=serve, args=arguments, daemon=True)
        server.start()
        places = {
            "disk": folder,
            "HTTP": f"{url}/ecgs",
            "ZIP": f"{url}/ecgs.zip",
            "S3": "s3://ecgs",
        }
        for label, place in places.items():
            started, spent = time.monotonic(), sum(os.times()[:4])
            summary = gpu_delin.run(str(place), Path(scratch, label), backend="cpu", workers=1)
            rate = summary.ok / (time.monotonic() - started)
            cpu_ms = 1000 * (sum(os.times()[:4]) - spent) / summary.ok
            print(f"{label:5}{rate:6.0f} records a second, {cpu_ms:.1f} ms of CPU time each")
        server.terminate()


if __name__ == "__main__":
    main()
