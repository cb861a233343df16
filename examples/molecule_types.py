"""Draw the three schemes of molecule_types.yaml in one figure, figures/molecule_types.png."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import molrx

BASELINES = {"ftd": "threshold", "max_count": "maximum count"}


def draw_simulated(axes: Axes, rows: pd.DataFrame, **style: object) -> None:
    """The points at which errors were seen, with their 95% intervals."""
    rows = rows[rows["errors"] > 0]
    bars = [rows["ber"] - rows["ci_low"], rows["ci_high"] - rows["ber"]]
    axes.errorbar(rows["molecules_per_bit"], rows["ber"], bars, lw=1, **style)


def main() -> None:
    config = molrx.load_config(Path(__file__).with_suffix(".yaml"))
    figure = Figure((6.5, 4.8), layout="constrained")
    axes = figure.subplots()
    looks = [("#0072b2", "o", 8), ("#d55e00", "s", 4), ("#009e73", "^", 6)]
    for scenario, (colour, marker, size) in zip(config.scenarios.values(), looks, strict=True):
        limit = molrx.compute_table(scenario, "limit").to_frame()
        name = scenario.title
        axes.plot(limit["molecules_per_bit"], limit["ber"], color=colour, label=f"{name}: limit")
        for detector, rows in molrx.compute_table(scenario, "ber").to_frame().groupby("detector"):
            style = {"linestyle": ""} if detector == "beam" else {"linestyle": ":", "mfc": "white"}
            label = f"{name}: {BASELINES.get(detector, detector)}"
            draw_simulated(axes, rows, color=colour, marker=marker, ms=size, label=label, **style)

    axes.set(yscale="log", ylim=(1e-7, 0.5), xlabel="molecules per bit", ylabel="bit error rate")
    axes.set_title("4 bit/s, $r_0$ = 10 µm, $N$ = 2, Poisson counts, known channel", loc="left")
    note = "Bars are 95% intervals.\nPoints with no errors are left out."
    axes.text(0.02, 0.03, note, transform=axes.transAxes, fontsize=8)
    axes.grid(alpha=0.3)
    handles, labels = axes.get_legend_handles_labels()
    by_scheme = sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0])
    labels, handles = zip(*by_scheme, strict=True)
    figure.legend(handles, labels, loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/molecule_types.png", dpi=200)


if __name__ == "__main__":
    main()
