"""The mathematics: costs, equilibria, calibration, baselines and bands. No files, no database.

Arrays with a leading axis of two hold exit 1, then exit 2. Results must be the same on every
worker, so fits run BLAS on one thread, and predictions do not use it.
"""
