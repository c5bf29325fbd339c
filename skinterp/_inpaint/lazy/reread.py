"""A second reading of a Dask array, which shares no task with the first."""

from typing import Any

import dask
from dask.base import clone_key, tokenize
from dask.graph_manipulation import clone
from dask.highlevelgraph import MaterializedLayer


def read_again(array: Any) -> Any:
    """The same values from tasks of their own, or Dask would hold all chunks between two passes."""
    if dask.config.get("array.query-planning", False):  # its arrays cannot be cloned
        return array
    seed = tokenize(array.name, "again")
    copy = clone(array, seed=seed)
    # `clone` renames the keys of a written-out layer, but not those within its task objects.
    originals = {key for layer in array.dask.layers.values() for key in layer.get_output_keys()}
    for layer in copy.dask.layers.values():
        if not isinstance(layer, MaterializedLayer):
            continue
        for key, task in layer.items():
            # A cluster's future has no dependencies, and is in memory already.
            if hasattr(task, "dependencies") and task.key != key:
                renamed = {
                    old: clone_key(old, seed) for old in task.dependencies if old in originals
                }
                layer.mapping[key] = task.substitute(renamed, key=key)
    return copy
