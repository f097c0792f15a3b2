"""How the kernels of the Gaussian estimate take a covariance.

The covariance at lag t is a sum of terms, each a row of `terms`:
``weight·exp(-rate·t)·(cos(omega·t) + sine·sin(omega·t))``.
"""

WEIGHT, RATE, FREQUENCY, SINE = range(4)
#: Noise on every reading, as a share of the total weight. It keeps the pivots clear of rounding.
JITTER = 1e-11
