"""Running commands side by side, until a deadline."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

LENIENCY = 3  # a command may take this many times its share of the time that is left


@dataclass(frozen=True)
class Outcome:
    name: str
    verdict: str  # "passed", "skipped", "FAILED" or "TIMED OUT"
    seconds: float
    output: str  # whose last line sums it up

    @property
    def is_fine(self) -> bool:
        return self.verdict in ("passed", "skipped")


class _Running:
    def __init__(self, name: str, command: Sequence[str], logs: Path, limit_s: float) -> None:
        self._name, self._started = name, time.monotonic()
        self._deadline = self._started + limit_s
        self._log = logs / f"{name.replace(' ', '-')}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
            )

    def is_over(self) -> bool:
        return self.process.poll() is not None or time.monotonic() > self._deadline

    def end(self) -> Outcome:
        """Stop the command if it still runs, and all that it started."""
        status = self.process.poll()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        verdict = {0: "passed", None: "TIMED OUT"}.get(status, "FAILED")
        output = self._log.read_text(errors="replace")
        if status is not None and status < 0:
            output += f"\nended by {signal.Signals(-status).name}"
        return Outcome(self._name, verdict, time.monotonic() - self._started, output)


def run_all(
    commands: Mapping[str, Sequence[str]], at_once: int, deadline: float, logs: Path
) -> Iterator[Outcome]:
    """Yield each command's outcome as it ends. `deadline` is a time of `time.monotonic`."""
    waiting, running = list(commands), list[_Running]()
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                share = min(1, LENIENCY * at_once / len(waiting))
                name = waiting.pop(0)
                limit_s = share * (deadline - time.monotonic())
                running.append(_Running(name, commands[name], logs, limit_s))
            time.sleep(0.05)
            for ended in [each for each in running if each.is_over()]:
                running.remove(ended)
                yield ended.end()
    finally:
        for each in running:
            each.end()
