"""A page with each lead's median beat."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from gpu_delin.record import Record
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.data import POINTS, Delineation, Wave
from gpu_delin.viz.plot.layout import (
    MM_PER_MV,
    Layout,
    Strip,
    choose_speed,
    stack,
    standard_rows,
)
from gpu_delin.viz.plot.margin import Page, draw_footer
from gpu_delin.viz.plot.medians import median_beats
from gpu_delin.viz.plot.paper import draw_calibration, draw_grid, draw_lead_name, draw_strip
from gpu_delin.wording import counted

COLUMNS = 4
FOOTER_MM = 10


def draw_medians(record: Record, found: Delineation, mm_per_s: float | None = None) -> Figure:
    """By default the paper runs twice as fast as for a strip. Up to two leads are enlarged."""
    mv, waves = median_beats(record, found)
    n_leads, length = mv.shape
    enlarged = 2 if n_leads <= 2 else 1
    usual_mm_per_s = 2 * enlarged * choose_speed(found.species)
    mm_per_s = choose_speed(found.species, usual_mm_per_s if mm_per_s is None else mm_per_s)
    rows = standard_rows(record) or []
    others = [lead for lead in range(n_leads) if not any(lead in row for row in rows)]
    rows += [others[first : first + COLUMNS] for first in range(0, len(others), COLUMNS)]
    strips = [
        [Strip(lead, range(i * length, (i + 1) * length), mv[lead]) for i, lead in enumerate(row)]
        for row in rows
    ]
    paper = stack(strips, record.fs, range(len(rows[0]) * length), mm_per_s, enlarged * MM_PER_MV)
    page = Page(record, found, range(record.n_samples), paper.width_mm)
    canvas = page.canvas(paper.height_mm + FOOTER_MM)
    _draw_beats(canvas, paper, record, found, waves)
    assert found.summary
    notes = [
        f"{mm_per_s:g} mm/s",
        f"{paper.mm_per_mv:g} mm/mV",
        f"median beats ({counted(found.summary['n_dominant'], 'dominant beat')})",
    ]
    draw_footer(canvas, paper.width_mm, paper.height_mm + 6, notes)
    return canvas.figure


def _draw_beats(
    canvas: Canvas, paper: Layout, record: Record, found: Delineation, waves: Sequence[Wave]
) -> None:
    draw_grid(canvas, paper)
    draw_calibration(canvas, paper)
    problems = found.problems()
    for strip in paper.strips:
        is_absent = np.isnan(strip.mv).all()
        moved = [] if is_absent else [_moved(wave, strip.span.start) for wave in waves]
        draw_strip(canvas, paper, strip, moved, with_peaks=False)
        problem = problems.get(record.channels[strip.lead], "none" if is_absent else None)
        draw_lead_name(canvas, paper, strip, record.leads[strip.lead], problem)


def _moved(wave: Wave, by: int) -> Wave:
    points = {name: getattr(wave, name) for name in POINTS}
    return wave._replace(**{name: at + by for name, at in points.items() if at is not None})
