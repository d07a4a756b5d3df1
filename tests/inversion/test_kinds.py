"""Predicted and smoothed logs have all that filtered ones have, and "auto" tells them apart."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans
from sklearn.model_selection import GridSearchCV, KFold

from benchmarks import noise, sweep
from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.exceptions import MismatchWarning, UnidentifiableWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy
from hmminv.solvers import BaseSolver, Problem, SharedTransitionSolver
from tests.helpers import fit_quietly

MODEL = make_random_model(4, 3, stickiness=0.5, sharpness=0.4, random_state=0)
KINDS = ["filtered", "predicted", "smoothed"]
new_kinds = pytest.mark.parametrize("kind", KINDS[1:])


def log_of(kind, model=MODEL, n_updates=240, seed=0, **options):
    return make_beliefs(model, n_updates, kind=kind, random_state=seed, **options)


def flags(fitted):
    report = fitted.report_
    return report.transmat_trusted, report.emissionprob_trusted, report.symbols_trusted


@new_kinds
@pytest.mark.parametrize(
    ("options", "status"),
    [({}, "exact"), ({"decimals": 4}, "approximate"), ({"noise": 1e-4}, "approximate")],
)
def test_recovery_and_the_methods_of_a_fit(kind, options, status):
    log, fresh = log_of(kind, **options), log_of(kind, seed=1, **options)
    fitted = pickle.loads(
        pickle.dumps(InverseHMMFilter(kind=kind, random_state=0).fit(log.beliefs))
    )
    assert (fitted.status_, fitted.kind_, fitted.n_symbols_) == (status, kind, 3)
    assert (np.abs(fitted.transmat_ - MODEL.transmat) < 5 * fitted.transmat_stderr_).all()
    assert_array_equal(fitted.labels_ < 0, log.symbols < 0)
    assert symbol_accuracy(log.symbols, fitted.labels_) == 1
    assert symbol_accuracy(fresh.symbols, fitted.predict(fresh.beliefs)) == 1
    residuals = fitted.residuals(fresh.beliefs)
    assert np.isnan(residuals[0]) and residuals[1:].max() < (0.005 if options else 1e-12)
    assert fitted.score(fresh.beliefs) > fitted.score(log_of("filtered", **options).beliefs) + 10


@new_kinds
def test_known_symbols_and_a_known_transmat(kind):
    log = log_of(kind, n_updates=60)
    some = np.where(np.arange(61) % 4, -1, log.symbols)
    fitted = InverseHMMFilter(kind=kind, random_state=0).fit(log.beliefs, symbols=some)
    assert_array_equal(fitted.labels_, log.symbols)
    fitted = InverseHMMFilter(kind=kind, transmat=MODEL.transmat).fit(log.beliefs[:25])
    assert reconstruction_error(MODEL, fitted) < 1e-9 and not fitted.transmat_stderr_.any()


@new_kinds
def test_sequences_and_gaps(kind):
    logs = [log_of(kind, n_updates=49, seed=seed) for seed in range(4)]
    logs[1].beliefs[20] = np.nan
    fitted = InverseHMMFilter(kind=kind, random_state=0).fit([log.beliefs for log in logs])
    unlabelled = {
        "predicted": [49, 69, 70, 99, 149, 199],
        "smoothed": [0, 50, 69, 70, 71, 100, 150],
    }
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == unlabelled[kind]
    assert reconstruction_error(MODEL, fitted) < 1e-9 and len(fitted.report_.notes) == 1


@new_kinds
@pytest.mark.parametrize("decimals", [17, 6])
def test_bad_rows_are_named_and_left_out(kind, decimals):
    beliefs = log_of(kind, n_updates=400).beliefs[np.r_[0:50, 51:101, 100:200, 250:401]]
    beliefs[150] = [0.1, 0.2, 0.3, 0.4]
    fitted = InverseHMMFilter(kind=kind, random_state=0).fit(beliefs.round(decimals))
    report = fitted.report_
    listed = (report.dropped_rows, report.repeated_rows, report.corrupted_rows, report.break_rows)
    assert [rows.tolist() for rows in listed] == [[50], [100], [150], [200]]
    assert (fitted.labels_[report.unexplained_rows] == -1).all()
    assert reconstruction_error(MODEL, fitted) < 1e-4


@new_kinds
def test_a_symbol_that_occurs_once(kind):
    symbols = np.insert(np.random.default_rng(0).integers(0, 2, 150), 70, 2)
    fitted = InverseHMMFilter(kind=kind, random_state=0).fit(MODEL.filter(symbols, kind=kind))
    assert reconstruction_error(MODEL, fitted) < 1e-9 and fitted.labels_[70] == 2


@new_kinds
def test_an_unseen_symbol_leaves_the_transmat_of_several_sequences(kind):
    rng = np.random.default_rng(0)
    logs = [MODEL.filter([*rng.integers(0, 2, 80), last], kind=kind) for last in (0, 1)]
    fitted = fit_quietly(logs, kind=kind)
    assert (fitted.report_.cause, flags(fitted)) == ("unseen_symbol", (True, False, True))
    assert_allclose(fitted.transmat_, MODEL.transmat, atol=1e-9)


@new_kinds
def test_intervals_cover_under_noise(kind):
    summary = noise.study(noise.MODELS["2 x 2"], 1e-3, range(30), kind=kind)
    assert 0.9 <= summary.coverage <= 0.99 and summary.efficiency < 1.3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["unrounded", "5 decimals"])
def test_no_flag_is_wrong_on_random_logs(kind, form):
    chosen = {"family": ["sharp"], "damage": ["none"], "declared": ["rightly"]}
    outcomes = [sweep.trial(seed, kind=[kind], form=[form], **chosen) for seed in range(3)]
    assert not any(each.wrong for each in outcomes)
    assert {each.cause for each in outcomes} - {"rival_endings"} in ({"exact"}, {"approximate"})


def test_knowledge_tracing():
    model = HMM([[0.9, 0.1], [0, 1]], [[0.75, 0.25], [0.15, 0.85]], [0.6, 0.4])
    rng = np.random.default_rng(0)
    answers = [model.sample(int(length), rng).symbols for length in rng.integers(1, 8, 200)]
    mastery = np.concatenate([model.filter(each, kind="predicted")[:, 1] for each in answers])
    attempts = np.concatenate([np.arange(len(each)) for each in answers])
    fitted = InverseHMMFilter(kind="auto").fit(
        np.column_stack([1 - mastery, mastery]), time=attempts
    )
    assert (fitted.kind_, fitted.status_) == ("predicted", "exact")
    assert reconstruction_error(model, fitted) < 1e-9
    but_last = np.concatenate([[*each[:-1], -1] for each in answers])
    assert symbol_accuracy(but_last, fitted.labels_) == 1


def test_a_predicted_log_may_have_a_singular_transmat():
    model = HMM(MODEL.transmat[[0, 1, 2, 2]], MODEL.emissionprob)
    log = log_of("predicted", model)
    fitted = fit_quietly(log.beliefs, kind="predicted")
    # Only the step from the prior tests what P forgets, so its symbol is left open.
    assert fitted.report_.symbols_trusted and fitted.labels_[0] == -1
    assert symbol_accuracy(log.symbols[1:], fitted.labels_[1:]) == 1


class NearestRowSolver(BaseSolver):
    """Clusters each row's ratio to the one before."""

    def _solve(self, problem):
        assert problem.kind == "predicted"
        return problem.cluster(np.log(problem.after / (problem.before + 0.2)), 2, KMeans(n_init=3))


@pytest.mark.parametrize(
    "parameters",
    [{"solver": "lp"}, {"solver": "lp", "refinement": "intersect"}, {"solver": NearestRowSolver()}],
    ids=["lp", "algorithm 1", "own"],
)
def test_solvers_work_on_predicted_logs(parameters):
    model = HMM([[0.8, 0.2], [0.3, 0.7]], [[0.8, 0.2], [0.25, 0.75]])
    fitted = InverseHMMFilter(2, kind="predicted", random_state=0, **parameters)
    assert reconstruction_error(model, fitted.fit(log_of("predicted", model, 30).beliefs)) < 1e-8


def test_a_solver_refuses_a_smoothed_problem():
    beliefs = log_of("smoothed").beliefs
    with pytest.raises(ValueError, match="depends on the next row"):
        SharedTransitionSolver().solve(Problem(beliefs[:-1], beliefs[1:], kind="smoothed"))


@new_kinds
def test_too_many_states_are_refused(kind):
    with pytest.raises(ValueError, match=f"limit is 30 states for {kind}"):
        InverseHMMFilter(kind=kind).fit(np.full((9, 32), 1 / 32))


@pytest.mark.parametrize("decimals", [None, 5])
def test_a_cut_smoothed_log_keeps_its_symbols_and_gives_the_likeliest_model(decimals):
    log = log_of("smoothed", n_updates=5000, decimals=decimals)
    with pytest.warns(UnidentifiableWarning, match="cut from a longer run"):
        fitted = InverseHMMFilter(kind="smoothed", random_state=0).fit(log.beliefs[:4000])
    assert (fitted.report_.cause, flags(fitted)) == ("cut_short", (False, False, True))
    assert symbol_accuracy(log.symbols[:3999], fitted.labels_[:3999]) == 1
    assert fitted.labels_[-1] == -1 and np.isnan(fitted.residuals(log.beliefs[:50])[-1])
    assert reconstruction_error(MODEL, fitted) < 0.1


def test_rival_endings_are_reported_and_each_remedy_settles_them():
    model = HMM([[8 / 9, 1 / 9], [1 / 9, 8 / 9]], [[0.7, 0.3], [0.4, 0.6]], [0.3, 0.7])
    log, other = (log_of("smoothed", model, 100, seed) for seed in (0, 1))
    with pytest.warns(UnidentifiableWarning, match="2 readings"):
        fitted = InverseHMMFilter(kind="smoothed", random_state=0).fit(log.beliefs)
    assert (flags(fitted), fitted.labels_[-1]) == ((False, False, True), -1)
    other.symbols[-1] = 1 - log.symbols[-1]
    both = [log.beliefs, model.filter(other.symbols, kind="smoothed")]
    for settled in (
        fit_quietly(log.beliefs, kind="smoothed", symbols=log.symbols),
        InverseHMMFilter(kind="smoothed").fit(both),
        InverseHMMFilter(kind="smoothed", transmat=model.transmat).fit(log.beliefs),
    ):
        assert reconstruction_error(model, settled) < 1e-7


def test_a_certain_transition_hides_the_steps_of_a_smoothed_log():
    model = HMM([[0, 1, 0], [0.4, 0, 0.6], [0.7, 0, 0.3]], make_dense_model().emissionprob)
    fitted = fit_quietly(log_of("smoothed", model, 100).beliefs, kind="smoothed")
    assert (fitted.report_.cause, flags(fitted)) == ("certain_transition", (False, False, False))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("decimals", [None, 4])
def test_auto_finds_the_kind(kind, decimals):
    fitted = InverseHMMFilter(kind="auto", random_state=0).fit(
        log_of(kind, decimals=decimals).beliefs
    )
    assert fitted.kind_ == kind and reconstruction_error(MODEL, fitted) < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_declaration_is_a_mismatch(kind):
    with pytest.warns(MismatchWarning, match=f"as {kind} beliefs"):
        InverseHMMFilter(kind=kind, random_state=0).fit(
            log_of(KINDS[KINDS.index(kind) - 1]).beliefs
        )


def test_a_short_log_of_another_kind_may_pass_for_noise_but_earns_no_flag():
    logs = [log_of("predicted", make_dense_model(), 100, seed) for seed in range(3)]
    assert {flags(fit_quietly(log.beliefs)) for log in logs} == {(False, False, False)}


def test_auto_says_where_two_kinds_fit_and_whether_they_agree():
    sensor = [[0.5, 0.3, 0.2], [0.3, 0.4, 0.3], [0.25, 0.25, 0.5]]
    still, cyclic = HMM(np.eye(3), sensor), HMM(np.roll(np.eye(3), 1, axis=1), sensor)
    fitted = InverseHMMFilter(kind="auto").fit(log_of("filtered", still, 60).beliefs)
    assert fitted.kind_ == "filtered" and "belongs to the row above" in fitted.report_.notes[-1]
    with pytest.warns(UnidentifiableWarning, match="both as filtered and as predicted"):
        fitted = InverseHMMFilter(kind="auto").fit(log_of("filtered", cyclic, 60).beliefs)
    assert flags(fitted) == (False, False, False)


@pytest.mark.filterwarnings("ignore::hmminv.exceptions.InverseFilterWarning")
@new_kinds
def test_a_grid_search_picks_the_kind(kind):
    search = GridSearchCV(InverseHMMFilter(random_state=0), {"kind": KINDS}, cv=KFold(2))
    assert search.fit(log_of(kind).beliefs).best_params_ == {"kind": kind}
