"""One signal file as a matrix with a row for each frame and a column for each sample in it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, truncated
from gpu_delin.io.readers.wfdb.codecs import CODECS, DIFFERENCES, FLAC_BITS
from gpu_delin.io.readers.wfdb.header import Signal


class Frames(Protocol):
    n_frames: int

    def read(self, start: int, stop: int) -> NDArray[Any]: ...


def open_frames(file: File, size: int, signals: Sequence[Signal], n_frames: int) -> Frames:
    """Open the file of `signals`. It must hold `n_frames`; if that is 0, it tells its length."""
    if signals[0].format in FLAC_BITS:
        return _FlacFrames(file, signals, n_frames)
    if signals[0].format == DIFFERENCES:
        return _SummedFrames(file, size, signals, n_frames)
    return _PackedFrames(file, size, signals, n_frames)


class _PackedFrames:
    def __init__(self, file: File, size: int, signals: Sequence[Signal], n_frames: int) -> None:
        self._file = file
        self._codec = CODECS[signals[0].format]
        self._offset = signals[0].byte_offset
        self._width = sum(signal.per_frame for signal in signals)
        needed = self._offset + self._codec.bytes_for(n_frames * self._width)
        if size < needed:
            raise truncated(file, needed)
        self.n_frames = n_frames or self._codec.samples_in(size - self._offset) // self._width

    def read(self, start: int, stop: int) -> NDArray[Any]:
        codec = self._codec
        first, last = start * self._width, stop * self._width
        lead_in = first % len(codec.group_bytes)
        begin, end = codec.bytes_for(first - lead_in), codec.bytes_for(last)
        # The file may end inside a group.
        data = np.zeros(end - begin + (begin - end) % codec.group_bytes[-1], np.uint8)
        self._file.read_into(self._offset + begin, data.data[: end - begin])
        return codec.unpack(data)[lead_in : lead_in + last - first].reshape(-1, self._width)


class _SummedFrames(_PackedFrames):
    """First differences. Each signal's level is noted now and then, so windows stay cheap."""

    _NOTE_EVERY = 1 << 16

    def __init__(self, file: File, size: int, signals: Sequence[Signal], n_frames: int) -> None:
        super().__init__(file, size, signals, n_frames)
        self._splits = np.cumsum([signal.per_frame for signal in signals])[:-1]
        self._levels = [[signal.initial for signal in signals]]

    def _steps(self, start: int, stop: int) -> list[NDArray[Any]]:
        return np.split(super().read(start, stop), self._splits, axis=1)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        block, lead_in = divmod(start, self._NOTE_EVERY)
        while (known := len(self._levels)) <= block:
            steps = self._steps((known - 1) * self._NOTE_EVERY, known * self._NOTE_EVERY)
            pairs = zip(self._levels[-1], steps, strict=True)
            self._levels.append([level + int(step.sum()) for level, step in pairs])
        pairs = zip(self._levels[block], self._steps(start - lead_in, stop), strict=True)
        sums = [level + step.cumsum(dtype=np.int64).reshape(step.shape) for level, step in pairs]
        return np.hstack(sums)[lead_in:]


class _FlacFrames:
    def __init__(self, file: File, signals: Sequence[Signal], n_frames: int) -> None:
        self._file = file
        self._per_frame = signals[0].per_frame
        self._skip = signals[0].byte_offset  # counts samples here
        with self._sound() as sound:
            bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(sound.subtype)
            alike = all(signal.per_frame == self._per_frame for signal in signals)
            if sound.format != "FLAC" or not bits or not alike or sound.channels != len(signals):
                raise RecordError(f"{file.name} is not the FLAC stream that its header describes")
            self._shift = 32 - bits
            held = max(0, sound.frames - self._skip) // self._per_frame
        if held < n_frames:
            raise RecordError(
                f"{file.name} is truncated: it has {held} frames, but its header calls for "
                f"{n_frames}"
            )
        self.n_frames = n_frames or held
        if self.n_frames:  # a stream that was cut short still states its full length
            self.read(self.n_frames - 1, self.n_frames)

    @contextmanager
    def _sound(self) -> Iterator[Any]:
        import soundfile

        try:
            with self._file.open() as stream, soundfile.SoundFile(stream) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            raise self._damaged(error.error_string) from error

    def _damaged(self, detail: str) -> RecordError:
        return RecordError(f"{self._file.name} is truncated or is not valid FLAC: {detail}")

    def read(self, start: int, stop: int) -> NDArray[Any]:
        n_samples = (stop - start) * self._per_frame
        with self._sound() as sound:
            sound.seek(self._skip + start * self._per_frame)
            samples = sound.read(n_samples, dtype="int32", always_2d=True)
        if len(samples) < n_samples:
            raise self._damaged("it ends early")
        frames = (samples >> self._shift).reshape(stop - start, self._per_frame, -1)
        return frames.transpose(0, 2, 1).reshape(stop - start, -1)
