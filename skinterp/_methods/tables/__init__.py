"""The global model of signals that inform each other, such as the columns of a table.

Two rivals take the trial: a `regression` on the other columns, and a `vector_autoregression`.
Arrays are ``(column, row)``. Start at `model`.
"""
