"""
A backtest that knew the future
===============================

A vendor sells a daily probability that the market is calm. A strategy that holds the market on the
day after a calm reading looks good. This example finds that the table uses the future, takes
the future out, and runs the strategy again. The market is simulated.
"""

# %%
# This is the vendor's side: hmmlearn's ``predict_proba`` of ten years of returns, to four decimals.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM

import hmminv

market = hmminv.HMM([[0.97, 0.03], [0.08, 0.92]], np.ones((2, 1)))
states = market.sample(2500, random_state=0).states
draws = np.random.default_rng(0).normal(np.take([0.1, -0.2], states), np.take([0.7, 1.8], states))
returns = pd.Series(draws, pd.bdate_range("2015-01-01", periods=len(draws)))
vendor = GaussianHMM(2, n_iter=500, tol=1e-6, random_state=0).fit(draws[:, None])
calm_first = vendor.covars_.ravel().argsort()
probabilities = vendor.predict_proba(draws[:, None])[:, calm_first]
table = pd.DataFrame(probabilities.round(4), returns.index, ["calm", "wild"])

# %%
# We have only the table. Its rows show that they are smoothed.
result = hmminv.invert(table)
print(result)

# %%
# ``beliefs`` gives the rows that the same model would have published on each day. As a check, the
# vendor computes some of them from the returns up to that day.
filtered = result.beliefs("filtered")
days = range(100, 2500, 100)
actual = [vendor.predict_proba(draws[: day + 1, None])[-1, calm_first[0]] for day in days]
print(f"Mean error: {(filtered['calm'].iloc[days] - actual).abs().mean():.4f}")

# %%
# Without the future, the strategy earns less. Where rounding hides a day's filtered row, it keeps
# its position. The model's parameters still saw all ten years, so even this is a little too good.
positions = {
    "on the table as sold": table["calm"].shift() > 0.5,
    "with the future taken out": filtered["calm"].ffill().shift() > 0.5,
    "always in the market": 1,
}
figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for (name, held), colour in zip(positions.items(), ["#D55E00", "#0072B2", "grey"], strict=True):
    gains = returns * held
    sharpe = np.sqrt(252) * gains.mean() / gains.std()
    ax.plot(gains.cumsum(), color=colour, label=f"{name}: Sharpe ratio {sharpe:.1f}")
ax.set(ylabel="Sum of the daily returns, %")
ax.legend(frameon=False)
plt.show()
