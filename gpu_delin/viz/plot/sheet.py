"""A stretch of a record on ECG paper, with its waves, labels and episodes."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.figure import Figure

from gpu_delin.record import Record
from gpu_delin.tables.spec import FUSED_CHANNEL
from gpu_delin.viz.plot import tracks
from gpu_delin.viz.plot.data import Beat, Delineation, Episode, Wave
from gpu_delin.viz.plot.labels import EPISODE_NAMES, LABEL_NAMES
from gpu_delin.viz.plot.layout import MM_PER_MV, choose_span, choose_speed, lay_out
from gpu_delin.viz.plot.margin import Page, draw_footer
from gpu_delin.viz.plot.paper import (
    draw_bars,
    draw_calibration,
    draw_grid,
    draw_lead_name,
    draw_strip,
)
from gpu_delin.viz.plot.reference import NO_REFERENCE, Reference
from gpu_delin.viz.plot.samples import is_calibrated
from gpu_delin.viz.plot.scalogram import PANEL_MM, Scalogram, draw_scalogram

FOOTER_MM = 14
ROOM_FOR_LABEL_NAMES_MM = 230


def draw_sheet(
    record: Record,
    found: Delineation,
    span: range | None = None,
    *,
    mm_per_s: float | None = None,
    layout: str = "auto",
    reference: Reference = NO_REFERENCE,
    scalogram: Scalogram | None = None,
) -> Figure:
    mm_per_s = choose_speed(found.species, mm_per_s)
    span = span or choose_span(record, mm_per_s)
    paper = lay_out(record, span, mm_per_s, layout)
    waves, beats, problems = found.waves(span), found.beats(span), found.problems()
    reference = reference.within(span)
    rows = list(_tracks(waves, beats, found.episodes(span), reference))
    tracks_end_mm = paper.height_mm + 1 + tracks.TRACK_MM * len(rows)
    axis_mm = tracks_end_mm + (PANEL_MM if scalogram else 0)
    canvas = Page(record, found, span, paper.width_mm).canvas(axis_mm + FOOTER_MM)

    draw_grid(canvas, paper)
    if is_calibrated(record):
        draw_calibration(canvas, paper)
    for strip in paper.strips:
        channel = record.channels[strip.lead]
        draw_strip(canvas, paper, strip, _of(waves, channel))
        draw_lead_name(canvas, paper, strip, record.leads[strip.lead], problems.get(channel))
        draw_bars(canvas, paper, strip, _of(reference.waves, channel))
    tracks.draw_tracks(canvas, paper, paper.height_mm + 1.5, rows)
    if scalogram:
        masks = _of(waves, record.channels[scalogram.lead])
        draw_scalogram(canvas, paper, tracks_end_mm, scalogram, masks)
    tracks.draw_time_axis(canvas, paper, axis_mm)

    gain = f"{MM_PER_MV} mm/mV" if is_calibrated(record) else "unit unknown: height not to scale"
    notes = [f"{mm_per_s:g} mm/s", gain]
    if paper.width_mm >= ROOM_FOR_LABEL_NAMES_MM:
        labels = {beat.label for beat in beats}
        notes += [f"{label} {name}" for label, name in LABEL_NAMES.items() if label in labels]
    has_bars = any(wave.channel != FUSED_CHANNEL for wave in reference.waves)
    draw_footer(canvas, paper.width_mm, axis_mm + 10, notes, with_reference=has_bars)
    return canvas.figure


def _tracks(
    waves: Sequence[Wave], beats: Sequence[Beat], episodes: Sequence[Episode], reference: Reference
) -> Iterator[tuple[str, tracks.Track]]:
    yield "fused", partial(tracks.draw_waves, _of(waves, FUSED_CHANNEL))
    if fused_reference := _of(reference.waves, FUSED_CHANNEL):
        yield "ref.", partial(tracks.draw_waves, fused_reference)
    if any(beat.label for beat in beats):
        yield "labels", partial(tracks.draw_labels, beats)
    if reference.beats:
        yield "ref. labels", partial(tracks.draw_labels, reference.beats)
    for kind, name in EPISODE_NAMES.items():
        if own := [episode for episode in episodes if episode.kind == kind]:
            yield name, partial(tracks.draw_episodes, own)


def _of(waves: Sequence[Wave], channel: int) -> list[Wave]:
    return [wave for wave in waves if wave.channel == channel]
