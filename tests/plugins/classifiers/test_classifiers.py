import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymcdm.methods import TOPSIS, WSM
from pymcdm.normalizations import minmax_normalization

from steelyard.errors import ConfigError
from steelyard.plugins.classifiers import TodimSort, TopBottom
from steelyard.plugins.classifiers.percentiles import hazen_percentiles
from support.screening import matrix_of, plain_dominance

COST, WEIGHTS = np.array([False, True, False]), np.array([0.5, 0.3, 0.2])
METHODS = ["todim", "topsis", "weighted_sum"]


def random_matrix(seed, phase="bull", stocks=100):
    return matrix_of(np.random.default_rng(seed).standard_t(3, (stocks, 3)), COST, phase)


def scaled(values):
    return (values - values.min()) / np.ptp(values)


@pytest.mark.parametrize("fields", [{}, {"eta_gain": 0.5, "eta_loss": 1.3, "loss_aversion": 1.5}])
def test_todim_sort_follows_the_printed_steps(fields):
    matrix = random_matrix(0)
    history = [random_matrix(1), random_matrix(2, "bear"), random_matrix(3, stocks=70)]
    stack = np.vstack([history[0].values, history[2].values])
    low, high = np.percentile(stack, [5, 50], axis=0, method="hazen")
    limits = [[low[0], high[1], low[2]], [high[0], low[1], high[2]]]
    dominance = plain_dominance(np.vstack([matrix.values, limits]), COST, WEIGHTS, **fields)
    *scores, lower, upper = scaled(dominance.sum(axis=1))
    alone = plain_dominance(matrix.values, COST, WEIGHTS, **fields)

    found = TodimSort(**fields)(matrix, WEIGHTS, history)
    np.testing.assert_allclose(found.scores, scores, atol=1e-12)
    np.testing.assert_allclose(found.contributions, dominance[:-2], atol=1e-10)
    np.testing.assert_allclose(found.ranking, scaled(alone.sum(axis=1)), atol=1e-12)
    np.testing.assert_allclose([profile.values for profile in found.profiles], limits)
    np.testing.assert_allclose([profile.score for profile in found.profiles], [lower, upper])
    assert found.classes.tolist() == (np.digitize(scores, [lower, upper]) - 1).tolist()
    assert set(found.classes) == {-1, 0, 1} and found.note == ""


def test_the_ranking_ignores_profiles_however_far_out():
    arguments = random_matrix(0), WEIGHTS, []
    found = TodimSort(profiles={"c0": (-1e9, 0), "c1": (0, 1), "c2": (0, 50)})(*arguments)
    np.testing.assert_allclose(found.ranking, TopBottom()(*arguments).scores, atol=1e-12)


def test_today_joins_a_short_history_and_says_so():
    matrix, earlier = random_matrix(0), random_matrix(1)
    found = TodimSort()(matrix, WEIGHTS, [earlier, random_matrix(2, "bear")])
    assert (found.scores == TodimSort()(matrix, WEIGHTS, [earlier, matrix]).scores).all()
    assert "fewer than 2 earlier bull dates" in found.note


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.floats(0, 100))
def test_hazen_percentiles_equal_numpy(sizes, percentile):
    stack = [random_matrix(seed, stocks=size) for seed, size in enumerate(sizes)]
    assert_hazen(stack, [0, percentile, 100])


def assert_hazen(stack, wanted):
    values = np.vstack([matrix.values for matrix in stack])
    expected = np.percentile(values, wanted, axis=0, method="hazen")
    np.testing.assert_allclose(hazen_percentiles(stack, wanted), expected, atol=1e-12)


def test_a_long_history_gives_numpys_percentiles_in_any_order_and_with_any_dates_left_out():
    rng = np.random.default_rng(0)
    # The values drift, so the new dates move the percentiles, and they have ties.
    history = [
        matrix_of(rng.normal([0, day / 9, -day], size=(rng.integers(1, 9), 3)).round(1))
        for day in range(200)
    ]
    for length in [*range(1, 201), *rng.integers(1, 201, 50)]:
        assert_hazen(history[:length], [0, 5, 50, rng.uniform(0, 100), 100])
    assert_hazen(history[::2], [5, 50])
    assert_hazen(history[:3] + history[4:], [5, 50])


@pytest.mark.parametrize(("cost", "classes"), [(0, [-1, 0, 0, 1, 1]), (1, [1, 1, 0, 0, -1])])
def test_a_stock_on_a_fixed_profile_takes_the_better_class(cost, classes):
    matrix = matrix_of([[0.1], [0.2], [0.3], [0.4], [0.5]], [cost])
    for pair in [(0.2, 0.4), (0.4, 0.2)]:
        found = TodimSort(profiles={"c0": pair})(matrix, np.ones(1), [])
        assert found.classes.tolist() == classes and found.note == ""


def test_fixed_profiles_must_cover_the_criteria():
    with pytest.raises(ConfigError, match=r"classifier\.profiles has no value for c1, c2"):
        TodimSort(profiles={"c0": (0, 1)})(random_matrix(0), WEIGHTS, [])


def test_topsis_and_the_weighted_sum_equal_pymcdm():
    matrix, types = random_matrix(0), np.where(COST, -1, 1)
    for method, peer in [("topsis", TOPSIS()), ("weighted_sum", WSM(minmax_normalization))]:
        found = TopBottom(method)(matrix, WEIGHTS, [])
        expected = peer(matrix.values, WEIGHTS, types, validation=False)
        np.testing.assert_allclose(found.scores, expected)
        np.testing.assert_allclose(found.contributions.sum(axis=1), expected)


def test_linear_todim_is_the_scaled_weighted_sum():
    arguments = random_matrix(0), WEIGHTS, []
    linear = TopBottom(eta_gain=1, eta_loss=1, loss_aversion=1)(*arguments)
    expected = scaled(TopBottom("weighted_sum")(*arguments).scores)
    np.testing.assert_allclose(linear.scores, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("long", "short", "sizes"),
    [(20, 7, (20, 7)), (0.29, 0.001, (29, 1)), (1, 0, (1, 0)), (150, 50, (75, 25))],
)
def test_top_and_bottom_by_count_or_share(long, short, sizes):
    found = TopBottom(long=long, short=short)(random_matrix(0), WEIGHTS, [])
    expected = [1] * sizes[0] + [0] * (100 - sum(sizes)) + [-1] * sizes[1]
    assert found.classes[np.argsort(-found.scores)].tolist() == expected
    assert ("hold 75 and 25" in found.note) == (long == 150)


@pytest.mark.parametrize("classifier", [TodimSort(), *map(TopBottom, METHODS)])
def test_constant_criteria_and_a_lone_stock(classifier):
    found = classifier(matrix_of([[1, 5], [2, 5], [4, 5]]), np.array([0.5, 0.5]), [])
    assert not found.contributions[:, 1].any() and (np.diff(found.scores) > 0).all()
    tied = classifier(matrix_of([[5, 5]] * 3), np.array([0.5, 0.5]), [])
    assert np.isfinite(tied.scores).all() and "All 3 eligible stocks tie" in tied.note
    alone = classifier(matrix_of([[1, 5]]), np.array([0.5, 0.5]), [])
    assert np.isfinite(alone.scores).all() and alone.classes.tolist() == [1]


def test_ties_go_by_ticker():
    found = TopBottom(long=1, short=1)(matrix_of([[0], [2], [0], [2]]), np.ones(1), [])
    assert found.classes.tolist() == [0, 1, -1, 0]


@given(st.integers(0, 10**6), st.sampled_from([TodimSort(), *map(TopBottom, METHODS)]))
def test_a_stock_that_is_better_on_every_criterion_scores_higher(seed, classifier):
    matrix = random_matrix(seed, stocks=30)
    found, merit = classifier(matrix, WEIGHTS, []), np.where(COST, -matrix.values, matrix.values)
    better, worse = np.nonzero((merit[:, None] > merit[None, :]).all(axis=2))
    assert (found.scores[better] > found.scores[worse]).all()
    assert (found.classes[better] >= found.classes[worse]).all()


@pytest.mark.parametrize(
    ("classifier", "fields"),
    [
        (TodimSort, {"percentiles": (50, 5)}),
        (TodimSort, {"eta_gain": 0}),
        (TodimSort, {"profiles": {"c0": (0, float("nan"))}}),
        (TopBottom, {"loss_aversion": -1}),
        (TopBottom, {"long": 2.5}),
        (TopBottom, {"long": 0}),
        (TopBottom, {"long": "most"}),
        (TopBottom, {"long": 0.6, "short": 0.6}),
    ],
)
def test_bad_ranges_are_refused_by_name(classifier, fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        classifier(**fields)


def test_long_may_be_all_and_one_point_zero_is_one_stock_with_a_note():
    def found(**sizes):
        result = TopBottom(**sizes)(random_matrix(0), WEIGHTS, [])
        return (result.classes == 1).sum(), (result.classes == -1).sum(), result.note

    assert found(long="all", short=0) == (100, 0, "")
    assert found(long="all", short=0.2) == (80, 20, "")
    assert found(long=1, short=1) == (1, 1, "")
    assert found(long=1.0)[:2] == (1, 10)
    assert "classifier.long = 1.0 means one stock" in found(long=1.0)[2]
