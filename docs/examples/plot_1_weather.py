"""
The weather, back from ``predict_proba``
========================================

Someone has trained a hidden Markov model on four years of Seattle's weather, and has published only
what hmmlearn's ``predict_proba`` returned: the probability of five hidden states on each day. That
table gives away the model, and the weather of every day but the first.

The weather is public-domain NOAA data, as prepared by the Vega datasets project.
"""

# %%
# This is the publisher's side. Nothing but ``published`` is passed on.
import matplotlib.pyplot as plt
import numpy as np
from hmmlearn.hmm import CategoricalHMM

from hmminv import AutoInverseFilter
from hmminv.datasets import load_weather
from hmminv.metrics import match_symbols, reconstruction_error, symbol_accuracy
from hmminv.plot import BeliefSimplexDisplay

weather = load_weather()
private = CategoricalHMM(n_components=5)
private.startprob_ = weather.model.startprob
private.transmat_, private.emissionprob_ = weather.model.transmat, weather.model.emissionprob
published = private.predict_proba(weather.symbols[:, None])

# %%
# The fit is told nothing. It finds that each day's probabilities were given all days, earlier and
# later. Such a log is called smoothed.
inverse = AutoInverseFilter(random_state=0).fit(published)
print(f"Kind: {inverse.kind_}")
print(inverse.report_)
print(f"Error in P and B: {reconstruction_error(weather.model, inverse):.0e}")
print(f"Days recovered: {symbol_accuracy(weather.symbols[1:], inverse.labels_[1:]):.0%}")

# %%
# The log cannot say what its symbols were called, so the fit numbers them. To draw them beside the
# real weather, we give each number the name of the true symbol that it matches.
order = match_symbols(weather.model.emissionprob, inverse.emissionprob_)
days = np.arange(230, 320)
recovered = np.argsort(order)[inverse.labels_[days]]

figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
shades = plt.colormaps["Blues"](np.linspace(0.15, 0.95, 5))
above.stackplot(days, published[days].T, colors=shades, labels=[f"state {i}" for i in range(5)])
above.set(title="What was published", ylabel="Probability", ylim=(0, 1), xlim=days[[0, -1]])
above.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=True, frameon=False)
below.plot(days, weather.symbols[days], "o", color="grey", fillstyle="none", label="real")
below.plot(days, recovered, ".", color="#D55E00", markersize=5, label="recovered")
below.set_yticks(range(5), weather.symbol_names)
below.set(title="What it gives away", xlabel="Days since 1 January 2012")
below.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
plt.show()

# %%
# Every result can draw itself, with the table, the symbols behind it and the two matrices.
inverse.result_.plot()
plt.show()

# %%
# :mod:`hmminv.plot` has further pictures. This one draws each day's belief as a point, marked by
# the symbol of that day.
BeliefSimplexDisplay.from_estimator(inverse, published)
plt.show()
