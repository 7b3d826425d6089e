"""The figures that only the paper's experiments draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from mic.model.parameters import Model
from mic.notation.clock import format_duration
from mic.notation.logs import EventLog
from mic.theory.forecasting import expected_counts
from mic.theory.stationary import binned_counts
from mic.visualization.model_plots import plot_heatmap
from mic.visualization.style import (
    GREY,
    PALETTE,
    axes,
    colours,
    lettered,
    plain,
    side_legend,
    with_unit,
)


def plot_validation(grid: pd.DataFrame, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """The τ × β heatmap of a `validation_grid`, with the best cell framed."""
    table = grid.rename(
        index=lambda x: format_duration(x, unit), columns=lambda x: format_duration(x, unit)
    )
    values = grid.to_numpy()
    text = [[f"{value:.2f}" for value in row] for row in values] if grid.shape[1] <= 10 else None
    label = "Validation log-likelihood per event"
    ax = plot_heatmap(
        table.rename_axis(index="τ", columns="β"),
        label=label,
        text=text,
        ax=ax,
        vmin=np.nanquantile(values, 0.15),
    )
    row, column = np.unravel_index(np.nanargmax(values), values.shape)
    ax.add_patch(
        Rectangle(
            (float(column) - 0.5, float(row) - 0.5),
            1,
            1,
            fill=False,
            edgecolor=PALETTE[5],
            linewidth=2,
        )
    )
    return ax


@lettered
def plot_against_theory(
    model: Model,
    logs: list[EventLog],
    history: EventLog | None = None,
    *,
    cumulative: bool = True,
    method: str = "mean_field",
    bins: int = 25,
    ax: Axes | None = None,
) -> Axes:
    """Counts or rates by cascade: in theory (lines), and in `logs` (mean ± standard deviation)."""
    model = model.including(*logs, history)
    ax, logs = axes(ax), [model.align(log) for log in logs]
    elapsed = np.linspace(0, logs[0].duration, bins + 1)
    start = logs[0].start if history is None else None
    theory = expected_counts(
        model, elapsed, by="cascade", method=method, history=history, start=start, calibrate=False
    ).to_numpy()
    seen = np.array([binned_counts(log, log.start + elapsed, "cascade") for log in logs])
    if cumulative:
        times, seen, theory = elapsed[1:], seen.cumsum(axis=1), theory[1:]
    else:
        times, seen, theory = (
            elapsed[1:] - elapsed[1] / 2,
            seen / elapsed[1],
            np.diff(theory, axis=0) / elapsed[1],
        )
    lines = []
    for cascade, colour in enumerate(colours(len(model.cascades))):
        ax.errorbar(
            times,
            seen[:, :, cascade].mean(axis=0),
            seen[:, :, cascade].std(axis=0),
            fmt="o",
            color=colour,
            markersize=3,
            elinewidth=0.8,
        )
        lines += ax.plot(times, theory[:, cascade], color=colour)
    side_legend(ax, lines, model.cascades, title="Cascade")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.set(
        xlabel=with_unit("Time elapsed", model.unit),
        ylabel="Events so far" if cumulative else f"Events per {model.unit or 'unit of time'}",
    )
    return ax


@lettered
def plot_learning_curves(curves: Mapping[str, pd.Series], *, ax: Axes | None = None) -> Axes:
    """Named results of `learning_curve`."""
    ax = axes(ax)
    lines = [
        ax.plot(100 * curve.index, curve, marker="osD^"[i % 4], fillstyle="none")[0]
        for i, curve in enumerate(curves.values())
    ]
    side_legend(ax, lines, curves)
    ax.set(
        xlabel="Share of the training events used (%)", ylabel="Held-out log-likelihood per event"
    )
    return ax


@lettered
def plot_match(
    tables: Mapping[str, pd.DataFrame], measure: str = "pearson", *, ax: Axes | None = None
) -> Axes:
    """Named results of `activity_match`: "pearson" or "inverse_l1", ± one standard deviation."""
    ax, handles = axes(ax), []
    for i, table in enumerate(tables.values()):
        places = np.arange(len(table)) + 0.6 * ((i + 0.5) / len(tables) - 0.5)
        handles.append(
            ax.errorbar(
                places,
                table[measure],
                table[f"{measure}_sd"],
                fmt="osD^"[i % 4],
                markersize=4,
                elinewidth=1,
            )
        )
    ax.set_xticks(
        range(len(table)),
        [plain(name) for name in table.index],
        rotation=30,
        ha="right",
        rotation_mode="anchor",
    )
    if measure == "pearson":
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set(ylabel="Pearson correlation")
    else:
        ax.set(ylabel="Inverse $l_1$ distance (1 / events)", yscale="log")
    ax.set_xlabel(str(table.index.name or "Cascade").capitalize())
    side_legend(ax, handles, tables)
    return ax


@lettered
def plot_ranked(
    tables: Mapping[str, pd.DataFrame], *, of: str = "user", ax: Axes | None = None
) -> Axes:
    """Named results of `ranked_activity`, with the real activity."""
    ax, first = axes(ax), next(iter(tables.values()))
    lines = ax.plot(first["real"].where(first["real"] > 0), "k.", markersize=4, zorder=3)
    for table, colour in zip(tables.values(), PALETTE, strict=False):
        mean, spread = table["simulated"].where(table["simulated"] >= 0.5), table["simulated_sd"]
        lines += ax.plot(mean, color=colour, linewidth=1.2)
        ax.fill_between(
            table.index,
            (mean - spread).clip(lower=0.5),
            mean + spread,
            color=colour,
            alpha=0.15,
            linewidth=0,
        )
    ax.set(
        xscale="log", yscale="log", xlabel=f"Rank of the {of}", ylabel="Events in the test window"
    )
    side_legend(ax, lines, ["real", *tables])
    return ax
