"""Draw the picture that opens the README and the manual: ``python docs/figures/idea.py``."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.figure import Figure

from hmminv import InverseHMMFilter
from hmminv.datasets import load_weather
from hmminv.metrics import match_symbols

DAYS = np.arange(255, 300)
rcParams["axes.titlesize"] = "medium"

weather = load_weather()
inverse = InverseHMMFilter(random_state=0).fit(weather.beliefs)
order = match_symbols(weather.model.emissionprob, inverse.emissionprob_)

figure = Figure(figsize=(9.5, 4.1), layout="constrained")
given, between, found = figure.subfigures(1, 3, width_ratios=[4, 1.2, 4.8])
for part, title in ((given, "You hand in"), (found, "You get back")):
    part.suptitle(title, fontsize="x-large", fontweight="bold")

ax = given.subplots()
shades = colormaps["Blues"](np.linspace(0.15, 0.95, 5))
ax.stackplot(DAYS, weather.beliefs[DAYS].T, colors=shades, edgecolor="white", linewidth=0.3)
ax.set(xlabel="Day", ylabel="Probability", xlim=DAYS[[0, -1]], ylim=(0, 1))
ax.set_title("what a model of the weather put out:\nthe probability of its five hidden states")

ax = between.subplots()
ax.annotate(
    "",
    (1, 0.5),
    (0, 0.5),
    arrowprops={"arrowstyle": "simple", "color": "#D55E00", "mutation_scale": 40},
)
ax.text(0.5, 0.58, "hmminv", ha="center", fontsize="large", fontweight="bold")
ax.set_axis_off()

axes = found.subplot_mosaic("PB;yy")
for name, matrix, title, xlabel in (
    ("P", inverse.transmat_, "how its states change", "Next state"),
    ("B", inverse.emissionprob_[:, order], "what each state shows", "Weather"),
):
    axes[name].imshow(matrix, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    axes[name].set(title=f"{title} ({name})", xlabel=xlabel, ylabel="State", xticks=[], yticks=[])
    for (row, column), value in np.ndenumerate(matrix):
        colour = "white" if value > 0.6 else "black"
        axes[name].text(column, row, f"{value:.2f}", ha="center", va="center", size=8, color=colour)
axes["y"].plot(DAYS, np.argsort(order)[inverse.labels_[DAYS]], ".", color="#D55E00")
axes["y"].set(title="the weather that it saw on each day", xlabel="Day", ylim=(-0.5, 4.5))
axes["y"].set_yticks(range(5), weather.symbol_names)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
