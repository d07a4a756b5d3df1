"""
Students' answers, back from their mastery
==========================================

A tutoring system keeps, for each student, the probability that a skill has been mastered. It may
seem harmless to share those probabilities while keeping the answers private. This example shows
that they give the answers away, and that rounding does little to hide them. The students are
simulated.
"""

# %%
# In knowledge tracing the states are "not mastered" and "mastered", and the symbols are a wrong and
# a right answer. The probability is logged before each answer, which makes the log a predicted one.
import warnings

import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM, AutoInverseFilter, InverseHMMFilter
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import symbol_accuracy

learn, guess, slip = 0.1, 0.25, 0.1
tutor = HMM([[1 - learn, learn], [0, 1]], [[1 - guess, guess], [slip, 1 - slip]], [0.7, 0.3])
answers = np.array([tutor.sample(8, random_state=student).symbols for student in range(100)])
mastery = np.array([tutor.filter(each, kind="predicted") for each in answers])

inverse = InverseHMMFilter(2, kind="predicted", random_state=0).fit(mastery)
print(inverse.report_)
print(f"Rate of learning: {inverse.transmat_[0, 1]:.4f}")

# %%
# Now the log is rounded. A student's last answer comes after the last row, and is never shown. We
# try three ways to get the others: the fit above, which leaves unclear rows open, the best guesses
# of :class:`~hmminv.AutoInverseFilter`, and the rule that a fall means a wrong answer.
auto = AutoInverseFilter(kind="predicted", n_symbols=2, random_state=0)


def by_fit(estimator, rows):
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        labels = estimator.fit(rows).labels_
    if labels is None:
        return 0
    return symbol_accuracy(answers[:, :-1].ravel(), labels.reshape(answers.shape)[:, :-1].ravel())


def by_rule(rows):
    return np.mean((np.diff(rows[..., 1]) >= 0) == answers[:, :-1])


all_decimals = [4, 3, 2, 1]
logs = [mastery.round(decimals) for decimals in all_decimals]
shares = {
    "InverseHMMFilter": [by_fit(inverse, rows) for rows in logs],
    "best guesses": [by_fit(auto, rows) for rows in logs],
    "a fall means wrong": [by_rule(rows) for rows in logs],
}

figure, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
for place, (name, colour) in enumerate(zip(shares, ["#0072B2", "#D55E00", "grey"], strict=True)):
    heights = 100 * np.array(shares[name])
    bars = ax.bar(np.arange(4) + 0.29 * (place - 1), heights, 0.29, color=colour, label=name)
    ax.bar_label(bars, [f"{each:.0f}" if each else "none" for each in heights])
ax.set_xticks(range(4), all_decimals)
ax.set(xlabel="Decimals in the log", ylabel="Answers recovered, %", ylim=(0, 108))
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()

# %%
# At one decimal both fits fail, and yet the simple rule still reads most of the answers. So a
# failed fit :ref:`does not make a table safe to publish <privacy>`.
