"""The tables and the chart."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.machine import processor
from bench.pages import markdown_table
from bench.speed import previous
from bench.speed.parts import Part, previous_name
from bench.speed.rounds import Figure
from gpu_delin.devices import open_device

Figures = Mapping[str, Mapping[str, Figure]]  # by contestant and target

PER_SECOND = {"s": 1, "ms": 1000}
TARGET_NAMES = {"vnni": "AVX-512 VNNI", "avx512": "AVX-512", "avx2": "AVX2", "cuda": "GPU"}
PACKAGES = (
    "numpy",
    "neurokit2",
    "ecgdeli",
    "openecg",
    "sleepecg",
    "PyWavelets",
    "ssqueezepy",
    "ptwt",
)
COLOURS = {"ours": "#0072b2", "peer": "#999999"}


def describe_machine(targets: Sequence[str]) -> str:
    gpu = open_device("cuda").describe() if "cuda" in targets else "no GPU"
    installed = {found.name.lower(): found.version for found in metadata.distributions()}
    versions = [
        f"{name} {installed[name.lower()]}" for name in PACKAGES if name.lower() in installed
    ]
    return (
        f"One core of: {processor()}; {gpu}. {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(versions)}."
    )


def table(part: Part, figures: Figures, targets: Sequence[str]) -> str:
    baseline = figures[part.baseline][targets[0]].seconds

    def cells(figure: Figure | None) -> list[str]:
        if figure is None or figure.seconds is None:
            return ["not measured" if figure else "", ""]
        ratio = f"{_rounded(baseline / figure.seconds)}×" if baseline else ""
        return [_rounded(figure.seconds * PER_SECOND[part.unit]), ratio]

    heading = [part.title]
    for target in targets:
        heading += [f"{part.unit}, {TARGET_NAMES.get(target, target)}", "speed"]
    rows = [
        [name, *(cell for target in targets for cell in cells(by_target.get(target)))]
        for name, by_target in figures.items()
    ]
    notes = dict.fromkeys(
        f"Not measured: {name} (`{figure.why_not}`)."
        for name, by_target in figures.items()
        for figure in by_target.values()
        if figure.seconds is None
    )
    return "\n\n".join([markdown_table(heading, rows), *_gains(figures, targets), *notes])


def _gains(figures: Figures, targets: Sequence[str]) -> list[str]:
    """Return a table of how many times as fast as the release before each row is, if any."""

    def gain(name: str, target: str) -> str:
        now, before = (figures[row].get(target) for row in (name, previous_name(name)))
        if now and before and now.seconds and before.seconds:
            return f"{before.seconds / now.seconds:.2f}×"
        return ""

    on_cpu = [target for target in targets if target != "cuda"]
    heading = [f"against {previous.VERSION}", *(TARGET_NAMES.get(each, each) for each in on_cpu)]
    rows = [
        [f"gain, {name}", *(gain(name, target) for target in on_cpu)]
        for name in figures
        if previous_name(name) in figures
    ]
    return [markdown_table(heading, rows)] if rows else []


def draw_chart(path: Path, part: Part, figures: Figures, target: str) -> None:
    import matplotlib.figure

    roles = {
        contestant.name: contestant.role
        for contestant in part.contestants
        if not contestant.is_previous
    }
    bars = sorted(
        (1 / seconds, name)
        for name, by_target in figures.items()
        if (seconds := by_target[target].seconds) and roles.get(name) in COLOURS
    )
    rates, names = zip(*bars, strict=True)
    chart = matplotlib.figure.Figure(figsize=(7.5, 0.9 + 0.3 * len(bars)), layout="constrained")
    axes = chart.subplots()
    labels = [f"gpu-delin {name}" if roles[name] == "ours" else name for name in names]
    drawn = axes.barh(labels, rates, color=[COLOURS[roles[name]] for name in names])
    baseline = figures[part.baseline][target].seconds
    ratios = [f"  ({_rounded(rate * baseline)}×)" if baseline else "" for rate in rates]
    notes = [_rounded(rate) + ratio for rate, ratio in zip(rates, ratios, strict=True)]
    axes.bar_label(drawn, notes, padding=3)
    axes.set_xlabel(
        f"12-lead 10 s records a second on one core ({TARGET_NAMES.get(target, target)})"
    )
    axes.margins(x=0.2, y=0.02)
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.hashsalt": "speed", "svg.fonttype": "none"}):
        chart.savefig(path, metadata={"Date": None, "Creator": None})


def _rounded(value: float) -> str:
    """Give three significant digits, without an exponent."""
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
