"""Pass the chances of classes between the nodes of a graph.

The first nodes are the missing pixels, and each has a row in a table of neighbours. The others
stand for one class each, which is named by the number of its node.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel

# A change of a chance below this is not passed on.
_TOLERANCE = 1e-3


class Chances(NamedTuple):
    """``(node, rank)``, the likeliest first. Equal ones are in the order of the neighbours."""

    classes: np.ndarray
    weights: np.ndarray  # zero where a node has no more classes


@kernel
def spread_inward(neighbours: np.ndarray, depths: np.ndarray, order: np.ndarray, count: int) -> int:
    """Search breadth first from the first `count` nodes of `order`, which have a depth of one.

    Extends `order`, sets the `depths` that are zero, and returns how many nodes it reached.
    """
    done = 0
    while done < count:
        node = order[done]
        for other in neighbours[node]:
            if other < len(neighbours) and not depths[other]:
                depths[other], order[count] = depths[node] + 1, other
                count += 1
        done += 1
    return count


@helper
def _add(classes: np.ndarray, weights: np.ndarray, count: int, chances: Chances, node: int) -> int:
    """Add the chances of a `node` to the first `count` of a list, and return its new length."""
    for rank in range(chances.weights.shape[1]):
        if not chances.weights[node, rank]:
            break
        classes[count], weights[count], at = chances.classes[node, rank], 0, 0
        while classes[at] != classes[count]:
            at += 1
        weights[at] += chances.weights[node, rank]
        count += at == count
    return count


@kernel(allocates=True)
def sweep(
    order: np.ndarray, neighbours: np.ndarray, chances: Chances, changed: np.ndarray, number: int
) -> bool:
    """Give each node in `order` the mean chances of its `neighbours`; tell whether any changed.

    `changed` holds the `number` of the sweep in which each last did.
    """
    ranks, is_moving = chances.weights.shape[1], False
    classes = np.empty(ranks * neighbours.shape[1] + 1, np.int32)
    weights = np.empty(len(classes), np.float32)
    for node in order:
        is_due, count, total = False, 0, 0.0
        for other in neighbours[node]:
            is_due |= changed[other] >= number - 1
        if not is_due:
            continue
        for other in neighbours[node]:
            if other != node:
                count = _add(classes, weights, count, chances, other)
        for at in range(count):
            total += weights[at]
        for rank in range(ranks if count else 0):
            best = 0
            for at in range(count):
                best = at if weights[at] > weights[best] else best
            weight = weights[best] / total
            is_other = weight > _TOLERANCE and chances.classes[node, rank] != classes[best]
            if is_other or abs(weight - chances.weights[node, rank]) > _TOLERANCE:
                changed[node], is_moving = number, True
            chances.classes[node, rank], chances.weights[node, rank] = classes[best], weight
            weights[best] = 0
    return is_moving
