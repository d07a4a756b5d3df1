"""The verdict on a log of any sensor, with what an estimate assumes."""

from .._typing import Array
from .._verdict import CAUSES, ESTIMATED, PROVEN, UNKNOWN, Basis, Finding, Verdict


def on_proof(lead: Finding, n_updates: int, strays: Array) -> Verdict:
    """Return that on a P that is proven. The ``strays`` are the rows whose steps do not fit."""
    basis = Basis(PROVEN, UNKNOWN, UNKNOWN)
    return Verdict(
        lead,
        basis,
        kind_basis=PROVEN,
        n_updates=n_updates,
        unexplained_rows=strays,
        break_rows=strays,
    )


def on_fixed_point(
    lead: Finding, n_updates: int, *assumed: Finding, may_match: bool = True
) -> Verdict:
    """Return that on an estimate, or on why there is none. More may be ``assumed``."""
    if CAUSES[lead.code].status != "estimated":
        return Verdict(lead, Basis.all(UNKNOWN), n_updates=n_updates)
    trained = Finding("trained", may_match=may_match)
    assumptions = trained, Finding("constant"), *assumed
    return Verdict(lead, Basis(ESTIMATED, UNKNOWN, UNKNOWN), assumptions, n_updates=n_updates)
