"""The stages, in order. Every backend runs the same list.

A stage on samples is written twice: `reference` works on one window in NumPy, and `launch` starts
kernels on a batch. Each reads what earlier stages left in the state, and adds to it. What it puts
into `outputs` reaches the stages on beats, which are written once.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref import postprocess as reference_rows
from cpu_ref import types
from cpu_ref.analysis.activity import measure_activity
from cpu_ref.analysis.beat_shapes import compare_beats
from cpu_ref.analysis.global_points import global_points
from cpu_ref.analysis.measurements import common_t_peak, measure_leads
from cpu_ref.analysis.median_beat import PEAK, median_beat, median_durations, median_points
from cpu_ref.parameters import MethodParameters
from cpu_ref.postprocess.baseline import follow_baseline
from cpu_ref.postprocess.rows import Durations, durations_at, fused_complexes
from cpu_ref.preprocess import Preprocessed
from cpu_ref.preprocess import preprocess as reference_preprocess
from cpu_ref.types import Ints, Rows, T
from gpu_delin.analysis.fibrillation import detect_fibrillation
from gpu_delin.analysis.labels import label_beats
from gpu_delin.analysis.readability import judge_readability
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.stages import analysis, postprocess
from gpu_delin.stages.batch import Batch, RawFrames, WaveLists
from gpu_delin.stages.methods import Method
from gpu_delin.stages.preprocess import RawLeads, preprocess


@dataclass(frozen=True)
class Job:
    """What the stages are asked for, on windows of one shape."""

    method: Method
    parameters: MethodParameters
    fs: float  # at which the windows look human
    points: bool
    medians: bool

    @property
    def durations(self) -> Durations:
        return durations_at(self.fs, self.method.config.peak_reach_ms)

    @property
    def finds_points(self) -> bool:
        return self.points and hasattr(self.method.reference, "find_points")


class WindowState:
    preprocessed: Preprocessed
    found: types.WaveLists
    points: NDArray[np.uint8] | None = None
    waves: Rows
    baselines: Rows
    rows: Rows

    def __init__(self, raw: NDArray[Any], given: Ints | None) -> None:
        self.raw, self.given = raw, given
        self.outputs: dict[str, NDArray[Any]] = {}


class BatchState:
    recorded: RawLeads
    batch: Batch
    found: WaveLists
    points: Buffer | None = None
    waves: postprocess.Ordered
    dominants: postprocess.Dominants
    baselines: Buffer
    cells: Buffer

    def __init__(self, raw: RawFrames, given: Buffer | None) -> None:
        self.raw, self.given = raw, given
        self.outputs: dict[str, Buffer] = {}


class Stage(ABC):
    @abstractmethod
    def reference(self, job: Job, state: WindowState) -> None: ...

    @abstractmethod
    def launch(self, queue: Queue, job: Job, state: BatchState) -> None: ...


class Preprocess(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        state.preprocessed = reference_preprocess(state.raw, job.fs, job.method.config.rate_hz)
        state.outputs["lead_quality"] = state.preprocessed.lead_quality

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        rate_hz = job.method.config.rate_hz
        state.recorded, state.batch = preprocess(queue, state.raw, job.fs, rate_hz)
        state.outputs["lead_quality"] = state.recorded.lead_quality


class Delineate(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        method, window = job.method.reference, state.preprocessed.window
        state.found = method.delineate(window, job.parameters)
        if job.finds_points:
            state.points = method.find_points(window, state.found, job.parameters)

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        method = job.method.kernels
        state.found = method.delineate(queue, state.batch, job.parameters)
        if job.finds_points:
            state.points = method.find_points(queue, state.batch, state.found, job.parameters)


class OrderWaves(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        ticks = job.method.config.ticks_per_sample
        state.waves = reference_rows.order_waves(
            state.found, state.preprocessed, ticks, job.durations, state.given
        )

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        found, ticks = (
            (state.recorded, state.batch, state.found),
            job.method.config.ticks_per_sample,
        )
        state.waves = postprocess.order_waves(
            queue, *found, ticks, job.durations, state.given, state.points
        )


class CompareBeats(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        state.outputs["beat_shapes"] = compare_beats(state.preprocessed, state.waves)
        state.outputs["activity"] = measure_activity(state.preprocessed)

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        shapes, state.dominants = analysis.compare_beats(queue, state.waves, job.fs)
        state.outputs["beat_shapes"] = shapes
        state.outputs["activity"] = analysis.measure_activity(queue, state.waves)


class WriteRows(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        complexes, recordings = fused_complexes(state.waves), state.preprocessed.recordings
        dominant = np.flatnonzero(state.outputs["beat_shapes"]["dominant"])
        state.baselines = np.array(
            [follow_baseline(lead, complexes, dominant, job.durations) for lead in recordings]
        )
        state.rows = reference_rows.write_rows(
            state.waves, state.baselines, state.preprocessed, job.durations, state.points
        )

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        waves, durations = state.waves, job.durations
        state.baselines = postprocess.follow_baseline(queue, waves, state.dominants, durations)
        state.cells = postprocess.write_rows(queue, waves, state.baselines, durations, state.points)
        state.outputs["row_counts"] = waves.sequences.row_counts


class MeasureMedianBeat(Stage):
    def reference(self, job: Job, state: WindowState) -> None:
        shapes, durations = state.outputs["beat_shapes"], median_durations(job.fs)
        leads = zip(state.preprocessed.recordings, state.baselines, strict=True)
        medians = np.array([median_beat(x, shapes, baseline, durations) for x, baseline in leads])
        medians[~state.preprocessed.window.usable] = np.nan
        points = median_points(state.waves, shapes, len(medians))
        widest = global_points(points, durations)
        state.outputs["measures"] = measure_leads(medians, widest, durations)
        widest[T, PEAK] = common_t_peak(medians, widest, durations)
        state.outputs["points"] = np.concatenate([points, widest[None]])
        if job.medians:
            state.outputs["medians"] = medians

    def launch(self, queue: Queue, job: Job, state: BatchState) -> None:
        beats = state.outputs["beat_shapes"], state.dominants, state.baselines
        state.outputs |= analysis.measure_median_beat(
            queue, state.waves, *beats, job.fs, job.medians
        )


STAGES_ON_SAMPLES = (
    Preprocess(),
    Delineate(),
    OrderWaves(),
    CompareBeats(),
    WriteRows(),
    MeasureMedianBeat(),
)
STAGES_ON_BEATS = (judge_readability, detect_fibrillation, label_beats)
