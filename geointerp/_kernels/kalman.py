"""Filter and smooth a series that is the sum of two first-order Markov processes and noise.

`decay` is (2, dates): each process's correlation with the date before. `shares` are the variances
of the two and of the noise. A missing reading is NaN.
"""

import numpy as np

from .._types import Floats
from .jit import kernel


@kernel
def kalman_filter(
    values: Floats, decay: Floats, shares: Floats, steps: Floats
) -> tuple[float, float]:
    """Return the sums of the standardised squared innovations and of their log variances.

    Each row of `steps` gets the forecast, its covariance with each process, and the variance of
    the innovation.
    """
    fast = slow = cross = squares = logs = 0.0
    fast_variance, slow_variance, product = shares[0], shares[1], 1.0
    for t in range(len(values)):
        a, b = decay[0, t], decay[1, t]
        fast, slow, cross = a * fast, b * slow, a * b * cross
        fast_variance = shares[0] + a * a * (fast_variance - shares[0])
        slow_variance = shares[1] + b * b * (slow_variance - shares[1])
        with_fast, with_slow = fast_variance + cross, slow_variance + cross
        total = with_fast + with_slow + shares[2]
        steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3] = (
            fast + slow,
            with_fast,
            with_slow,
            total,
        )
        if np.isnan(values[t]):
            continue
        innovation, weight = values[t] - fast - slow, 1 / total
        fast += with_fast * weight * innovation
        slow += with_slow * weight * innovation
        fast_variance -= with_fast * with_fast * weight
        slow_variance -= with_slow * with_slow * weight
        cross -= with_fast * with_slow * weight
        squares += innovation * innovation * weight
        product *= total
        if not 1e-100 < product < 1e100:  # A logarithm for each date would double the time.
            logs, product = logs + np.log(product), 1.0
    return squares, logs + np.log(product)


@kernel
def kalman_smoother(values: Floats, decay: Floats, steps: Floats, out: Floats) -> None:
    """From the filter's `steps`, the mean and variance of the two processes' sum, as (2, dates).

    It is the backward recursion of de Jong (1989), which inverts no matrix.
    """
    r0 = r1 = n00 = n01 = n11 = 0.0
    for t in range(len(values) - 1, -1, -1):
        forecast, p0, p1, total = steps[t, 0], steps[t, 1], steps[t, 2], steps[t, 3]
        if not np.isnan(values[t]):
            k0, k1 = p0 / total, p1 / total
            pull = (values[t] - forecast) / total - k0 * r0 - k1 * r1
            m0, m1 = n00 * k0 + n01 * k1, n01 * k0 + n11 * k1
            weight = 1 / total + k0 * m0 + k1 * m1
            r0, r1 = r0 + pull, r1 + pull
            n00, n01, n11 = n00 - 2 * m0 + weight, n01 - m0 - m1 + weight, n11 - 2 * m1 + weight
        out[0, t] = forecast + p0 * r0 + p1 * r1
        out[1, t] = p0 + p1 - (p0 * p0 * n00 + 2 * p0 * p1 * n01 + p1 * p1 * n11)
        a, b = decay[0, t], decay[1, t]
        r0, r1, n00, n01, n11 = a * r0, b * r1, a * a * n00, a * b * n01, b * b * n11
