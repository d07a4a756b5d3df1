"""
How long must a log be?
=======================

This example redraws the success curves of :ref:`the paper <paper>`, with fewer trials. It simulates
logs of several lengths from the paper's two models, and counts how often both matrices are
recovered to within 0.001.

The paper compares its method with an *oracle*, which is the same method told which symbol each
update saw. The oracle can be beaten, because it fits each symbol by itself, and so needs several
updates of every one. The default solver shares one transition matrix among the symbols. Once that
is known, a single update shows a symbol. Nothing can beat the dashed line, which is the share of
the logs in which every symbol occurs at all.
"""

# %%
import matplotlib.pyplot as plt

from hmminv import InverseHMMFilter
from hmminv.datasets import make_dense_model, make_ring_model
from hmminv.model_selection import success_curve
from hmminv.plot import SuccessCurveDisplay

default, oracle = InverseHMMFilter(3), InverseHMMFilter(3, refinement="intersect")
# One seed gives both estimators the same logs.
study = {"n_updates": [12, 16, 20, 30, 40, 60], "n_trials": 25, "random_state": 0}
models = {"Ring model, 5 states": make_ring_model(), "Dense model, 3 states": make_dense_model()}

figure, axes = plt.subplots(1, 2, sharey=True, figsize=(9, 4), layout="constrained")
for ax, (title, model) in zip(axes, models.items(), strict=True):
    curves = {
        "Default solver": success_curve(default, model, **study),
        "Oracle": success_curve(oracle, model, known_symbols=True, **study),
    }
    SuccessCurveDisplay(curves).plot(ax)
    ax.set_title(title)
figure.supxlabel(
    "The oracle is told the symbols, but fits each by itself. The default shares one transition "
    "matrix among them, and so needs fewer updates.",
    fontsize="small",
)
plt.show()
