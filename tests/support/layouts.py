"""Scattered samples as people have them. Each layout gives points in the unit square or cube."""

import numpy as np


def mesh(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def even(count):
    return np.linspace(0, 1, count)


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def thermocline(points):
    return np.tanh(7 * (points[:, -1] - 0.4 - 0.08 * np.cos(5 * points[:, 0])))


def ridge(points):
    return np.exp(-(((points[:, -1] - 0.5) / 0.2) ** 2)) + points[:, 0] ** 2


# Each takes a generator, and gives the points and the matrix that puts them in their own units.
LAYOUTS = {
    "stations": lambda rng: (rng.random((80, 2)), np.eye(2)),
    "casts": lambda rng: (mesh(np.r_[0, rng.random(8), 1], even(70)), np.diag([1e5, 200])),
    "sections": lambda rng: (mesh(even(9), even(30)), np.diag([900, 40]) @ turn(rng.random())),
    "table": lambda rng: (mesh(even(12), even(10)), np.diag([3000, 2])),
    "graded mesh": lambda rng: (mesh(even(15), even(25) ** 2), turn(rng.integers(2) / 2)),
    "corridor": lambda rng: (rng.random((150, 2)), np.diag([50, 1]) @ turn(rng.random())),
    "wells": lambda rng: (
        np.column_stack([rng.random((14, 2)).repeat(18, axis=0), np.tile(even(18), 14)]),
        np.diag([500, 500, 20]),
    ),
}


def survey(name, function, seed=0, noise=0):
    """Points, values, targets and the truth there."""
    rng = np.random.default_rng(seed)
    points, matrix = LAYOUTS[name](rng)
    targets = rng.uniform(0.05, 0.95, (500, points.shape[1]))
    values = function(points) + rng.normal(0, noise, len(points))
    return points @ matrix, values, targets @ matrix, function(targets)
