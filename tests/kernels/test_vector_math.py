import numpy as np
from numpy.testing import assert_allclose

from geointerp._kernels.vector_math import arc_squared, exp, log, raised


def test_log_and_exp_are_accurate_over_their_whole_range(rng):
    powers = rng.uniform(-700, 700, 2000) * rng.random(2000) ** 4
    assert_allclose([exp(x) for x in powers], np.exp(powers), rtol=1e-15)
    assert_allclose([log(x) for x in np.exp(powers)], np.log(np.exp(powers)), rtol=1e-15)
    assert exp(-1e9) == 0


def test_arcs_from_a_millimetre_to_the_antipode():
    chords = np.geomspace(1e-10, 2, 500)
    expected = (2 * np.arcsin(chords / 2)) ** 2
    assert_allclose([arc_squared(chord**2, 1.0) for chord in chords], expected, rtol=1e-14)


def test_powers_are_accurate_and_never_overflow(rng):
    bases, powers = 10 ** rng.uniform(-3, 3, 2000), rng.uniform(0.1, 4, 2000)
    assert_allclose(list(map(raised, bases, powers)), bases**powers, rtol=1e-14)
    assert [raised(1.0, 2.5), raised(1e-300, 9.0), raised(1e300, 9.0)] == [1, 2.0**-1020, 2.0**1020]
