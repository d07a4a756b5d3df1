"""
Students' answers, back from their mastery
==========================================

A tutoring system keeps, for each student, the probability that a skill has been mastered. It may
seem harmless to share those probabilities while keeping the answers private. This example shows
that they give the answers away, and how much rounding it takes to hide them. The students are
simulated.
"""

# %%
# In knowledge tracing the states are "not mastered" and "mastered", and the symbols are a wrong and
# a right answer. The probability is logged before each answer, which makes the log a predicted one.
import warnings

import matplotlib.pyplot as plt
import numpy as np

from hmminv import HMM, InverseHMMFilter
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
# Now the log is rounded. A student's last answer comes after the last row, and is never shown. Of
# the others, we count those that the fit labels rightly, labels wrongly, or leaves open.
shares = {}
for decimals in (5, 4, 3, 2, 1):
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        inverse.fit(mastery.round(decimals))
    labels = inverse.labels_.reshape(answers.shape)[:, :-1]
    labelled = labels >= 0
    right = symbol_accuracy(answers[:, :-1][labelled], labels[labelled]) if labelled.any() else 0
    verdict = "trusted" if inverse.report_.symbols_trusted else "not trusted"
    shares[f"{decimals}\n{verdict}"] = 100 * labelled.mean() * np.array([right, 1 - right])

right, wrong = np.transpose(list(shares.values()))
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.bar_label(
    ax.bar(list(shares), right, color="#0072B2", label="right"),
    fmt="%.0f%%",
    padding=-14,
    color="white",
)
ax.bar(list(shares), wrong, bottom=right, color="#D55E00", label="wrong")
ax.bar(
    list(shares), 100 - right - wrong, bottom=right + wrong, color="lightgrey", label="left open"
)
ax.set(xlabel="Decimals in the log, and the verdict on the answers", ylabel="Answers, %")
ax.set_title("Answers recovered from rounded probabilities of mastery")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=True, frameon=False)
plt.show()

# %%
# Rounding first hides the answers of the students who are nearly certain to have mastered the
# skill, since their probability hardly moves. It is a poor protection for the others: even at one
# decimal, a fall in the probability shows a wrong answer to anyone who looks.
