"""The mathematics: costs, equilibria, calibration, baselines and bands. No files, no database.

Arrays with a leading axis of two hold exit 1, then exit 2. Sums over periods use `einsum`, not
BLAS, whose last digits depend on its thread count: results must be the same on every worker.
"""
