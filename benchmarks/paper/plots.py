"""One picture for each experiment: time, I/O and iterations side by side, on log scales."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.paper.experiments import COMPARED, OTHERS, Contest, Experiments, Series, Variant
from benchmarks.paper.inputs import Input
from benchmarks.paper.results import Results, Status

MEASURES = {"seconds": "seconds", "megabytes": "MB read and written", "iterations": "iterations"}
COLOURS = {variant.algorithm: f"C{place}" for place, variant in enumerate(COMPARED + OTHERS)}
MARKERS = dict(zip(COLOURS, "sD^v<>", strict=True))


def draw(experiments: Experiments, results: Results, folder: Path) -> dict[str, Path]:
    """Write paper-NAME.png for each experiment that has results, and return those files."""
    files = {}
    folder.mkdir(parents=True, exist_ok=True)
    for name, sections in experiments.items():
        rows = [
            (section, graph)
            for section in sections
            for graph in (section.graphs if isinstance(section, Contest) else [None])
            if any(
                results.get(measured, variant)
                for measured in ([graph] if graph else section.graphs.values())
                for variant in section.variants
            )
        ]
        if not rows:
            continue
        heights = [0.9 + 0.25 * len(section.variants) if graph else 3.3 for section, graph in rows]
        figure = Figure((11, sum(heights)), layout="constrained")
        strips = figure.subfigures(len(rows), squeeze=False)[:, 0]
        for strip, (section, graph) in zip(strips, rows, strict=True):
            strip.suptitle(f"{section.title}: {graph.name}" if graph else section.title)
            panels = strip.subplots(1, len(MEASURES), sharey=graph is not None)
            for axes, measure in zip(panels, MEASURES, strict=True):
                if graph:
                    _bars(axes, measure, section.variants, graph, results)
                else:
                    _lines(axes, measure, section, results)
            if not graph:
                strip.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        files[name] = folder / f"paper-{name}.png"
        figure.savefig(files[name], dpi=90)
    return files


def _value(results: Results, graph: Input, variant: Variant, measure: str) -> float:
    result = results.verified(graph, variant)
    return getattr(result, measure) or math.nan if result else math.nan


def _lines(axes: Axes, measure: str, series: Series, results: Results) -> None:
    steps, drawn = list(series.graphs), []
    for variant in series.variants:
        colour, marker = COLOURS[variant.algorithm], MARKERS[variant.algorithm]
        values = [_value(results, graph, variant, measure) for graph in series.graphs.values()]
        axes.plot(steps, values, color=colour, marker=marker, label=str(variant))
        usual = [_value(results, graph, variant, measure) for graph in series.reference.values()]
        axes.plot(list(series.reference), usual, ":", color=colour)
        drawn += values + usual
    if series.reference:
        axes.plot([], [], ":", color="grey", label="as in Exp 3")
    if measure == "seconds":
        drawn += _mark_time_outs(axes, series, results)
    axes.set(xlabel=series.axis, ylabel=MEASURES[measure])
    axes.set_xticks(steps, [f"{step / 1e6:g}M" if step >= 1e5 else step for step in steps])
    _log_scale(axes, "y", drawn)


def _mark_time_outs(axes: Axes, series: Series, results: Results) -> list[float]:
    """Put a mark at the limit for each search that ran out of time, or would have."""
    limits = []
    for status, marker in ((Status.TIMED_OUT, "x"), (Status.SKIPPED, "+")):
        marks = [
            (step, result.time_limit, COLOURS[variant.algorithm])
            for step, graph in series.graphs.items()
            for variant in series.variants
            if (result := results.get(graph, variant)) and result.status == status
        ]
        if marks:
            steps, heights, colours = zip(*marks, strict=True)
            axes.scatter(steps, heights, 70, colours, marker=marker)
            axes.scatter([], [], 70, "grey", marker=marker, label=status)
            limits += heights
    return limits


def _bars(
    axes: Axes, measure: str, variants: tuple[Variant, ...], graph: Input, results: Results
) -> None:
    values = [_value(results, graph, variant, measure) for variant in variants]
    axes.barh(range(len(variants)), values, color=[COLOURS[v.algorithm] for v in variants])
    for place, variant in enumerate(variants):
        if not results.verified(graph, variant):
            result = results.get(graph, variant)
            status = result.status if result else "not run"
            axes.text(0.02, place, status, transform=axes.get_yaxis_transform(), va="center")
    axes.set_yticks(range(len(variants)), list(map(str, variants)))
    axes.set(xlabel=MEASURES[measure], ylim=(len(variants) - 0.5, -0.5))
    _log_scale(axes, "x", values)


def _log_scale(axes: Axes, side: str, values: list[float]) -> None:
    known = [value for value in values if not math.isnan(value)] or [1]
    low, high = min(known) / 2, max(known) * 1.5
    axes.set(**{f"{side}lim": (low, high)})
    axes.set(**{f"{side}scale": "log"})
    axis = getattr(axes, f"{side}axis")
    axis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())
    axes.grid(axis=side, alpha=0.3)
