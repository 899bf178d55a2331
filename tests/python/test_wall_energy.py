"""H is the energy with moving walls where they are, and their work is in the balance."""

import numpy as np
import pytest
from test_media import ACCURACIES, DRIVEN, assert_balanced, points, run


@pytest.mark.parametrize("linear", ["auto", "pade"])
def test_a_driven_string_carries_the_work_of_its_end(linear):
    """u = g(t - x/c), with the energy Z ∫ g'² of what has entered and not yet left."""
    result = run(
        0.9,
        domain=[[0, 1]],
        cells=400,
        boundary=DRIVEN,
        speed=2,
        density=3,
        boundary_value="sin(5 * t)^4",
        options={"linear": linear, "times": np.linspace(0.1, 0.9, 9)},
    )
    (x,) = points(result)
    for t, u in zip(result.t, result["u"], strict=True):
        assert abs(u - np.sin(5 * np.maximum(t - x / 2, 0)) ** 4).max() < 1e-3

    def energy(t):
        s = np.linspace(max(0, t - 0.5), t, 2001)
        return 6 * np.mean((20 * np.sin(5 * s) ** 3 * np.cos(5 * s)) ** 2) * (s[-1] - s[0])

    for times, values in [
        (result.t, result.energy),
        (result.history["t"], result.history["energy"]),
        ([0.9], [result.summary["energy"]["final"]]),
    ]:
        assert np.allclose(values, [energy(t) for t in times], rtol=0, atol=0.4)  # of about 60
    assert_balanced(result)


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize("cells", [2, 3, 9])
def test_a_wall_that_stands_still_has_the_energy_of_a_fixed_one(accuracy, cells):
    model = {"domain": [[0, 1], [0, 2]], "cells": [cells, 3], "accuracy": accuracy}
    model |= {"boundary": ["dirichlet", ["neumann", "dirichlet"]], "speed": "1 + x * y"}
    fixed, moving = (
        run(0.5, {"u": "x * y"}, boundary_value=f"cos(x + 2 * y){factor}", **model)
        for factor in ["", " * step(9 - t)"]
    )
    assert np.allclose(moving.final, fixed.final, rtol=0, atol=1e-11)
    assert np.allclose(moving.history["energy"], fixed.energy[0], rtol=1e-12)
