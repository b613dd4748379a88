"""The terms of Vecchia's (1988) approximation to a Gaussian likelihood."""

from .._types import Floats
from .jit import subroutine
from .radial import KernelParameters, radial_function
from .simd import keep_loops_rolled, load, maximum, spread, sqrt, store


@subroutine
def innovations(
    squared: Floats, series: Floats, noise: Floats, shared: Floats, parameters: KernelParameters,
    factor: Floats, out: Floats,
) -> None:  # fmt: skip
    """The innovation of each small set's last station: its residual given its predecessors.

    Sets lie side by side in lanes. `squared` is (groups, pairs, lanes), listing the lower triangle
    row by row, `series` is (groups, k, stations, lanes), and `noise` (groups, stations, lanes) adds
    to the diagonal. `out` is (k + 1, groups, lanes): each series' innovations over their standard
    deviation, then that deviation. `factor` is working space, (stations + k, stations, lanes).
    `shared` is empty, or adds to the covariance of each pair.
    """
    keep_loops_rolled()
    count, size = series.shape[1], series.shape[2]
    variance = parameters.amplitude + parameters.second_amplitude + parameters.nugget
    for group in range(len(squared)):
        # The series are solved for as more rows of the Cholesky factor. Its diagonal is inverted.
        for j in range(size):
            reciprocal = spread(1.0)
            for i in range(j, size + count):
                if i >= size:
                    entry = load(series, (group, i - size, j))
                elif i > j:
                    pair = (i * (i - 1) >> 1) + j
                    entry = radial_function(load(squared, (group, pair)), parameters)
                    if len(shared):
                        entry = entry + load(shared, (group, pair))
                else:
                    entry = variance + load(noise, (group, i))
                for k in range(j):
                    entry = entry - load(factor, (i, k)) * load(factor, (j, k))
                if i == j:
                    entry, reciprocal = spread(1.0), 1.0 / sqrt(maximum(entry, 1e-15))
                store(factor, (i, j), entry * reciprocal)
        for k in range(count):
            store(out, (k, group), load(factor, (size + k, size - 1)))
        store(out, (count, group), 1.0 / load(factor, (size - 1, size - 1)))
