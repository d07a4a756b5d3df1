"""Choose our own moves, to learn an agent's sensor soonest or to confuse the agent most."""

from ._design import Design, design_transmat, evaluate_transmat

__all__ = ["Design", "design_transmat", "evaluate_transmat"]
