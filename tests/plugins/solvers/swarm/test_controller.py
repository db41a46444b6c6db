import numpy as np
import pytest

from steelyard.plugins.solvers.swarm.controller import new_controller, select

# Two generations of three operators. The first improves most, and the last spreads out most.
QUALITY = [[5, 5, 5], [1, 4, 9]]  # ΔQ = -4, -1, 4
DISPERSION = [[2, 2, 2], [1, 3, 4]]  # ΔD = -1, 1, 2


def after(quality, dispersion, progress, printed=False, draw=0.0, window=3):
    controller = new_controller(3, window, 0.1, printed)
    for generation, (q, d) in enumerate(zip(quality, dispersion, strict=True)):
        controller.quality[generation % window], controller.dispersion[generation % window] = q, d
        chosen = select(controller, generation, progress, draw)
    return chosen, controller.probabilities


@pytest.mark.parametrize(
    ("progress", "printed", "credits"),
    [
        *((progress, False, [2, 1.25, 0]) for progress in (0, 0.2, 0.41, 0.6, 0.81)),
        *((progress, False, [0, 1, 1.5]) for progress in (0.21, 0.4, 0.61, 0.8)),
        (0.1, True, [1, 1, 2]),
        (0.3, True, [4, 1, 4]),
    ],
)
def test_worked_example(progress, printed, credits):
    _, probabilities = after(QUALITY, DISPERSION, progress, printed)
    assert probabilities == pytest.approx(0.1 + 0.7 * np.array(credits) / sum(credits))


def test_prose_draws_an_operator_and_printed_takes_the_likeliest():
    draws = [0, 0.53, 0.54, 0.89, 0.91]  # the probabilities are 0.531, 0.369 and 0.1
    assert [after(QUALITY, DISPERSION, 0.1, draw=d)[0] for d in draws] == [0, 0, 1, 1, 2]
    assert {after(QUALITY, DISPERSION, 0.1, True, d)[0] for d in draws} == {2}


def test_no_change_gives_equal_chances():
    assert after([[1, 2, 3]] * 4, [[1, 2, 3]] * 4, 0.1)[1] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(("progress", "angle"), [(0.1, np.pi / 2), (0.3, 0.0)])
@pytest.mark.parametrize("printed", [False, True])
def test_sliding_window_equals_the_formulas_written_out(progress, angle, printed):
    quality, dispersion = np.random.default_rng(0).random((2, 12, 3))
    rewards = []
    for g in range(8, 12):
        dq, dd = (np.diff(x[g - 3 : g + 1], axis=0).sum(axis=0) / 3 for x in (quality, dispersion))
        if printed:
            slope = np.tan(angle)
            rewards.append(np.sqrt(dq**2 + dd**2 - (dd - slope * dq) ** 2 / (1 + slope**2)))
        else:
            compass = np.sin(angle) * -dq / abs(dq).max() + np.cos(angle) * dd / abs(dd).max()
            rewards.append(compass - compass.min())
    credits = np.mean(rewards, axis=0)
    _, probabilities = after(quality, dispersion, progress, printed, window=4)
    assert probabilities == pytest.approx(0.1 + 0.7 * credits / credits.sum())
