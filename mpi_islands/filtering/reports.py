"""Columns of the table that the Allgather shares: one row for each island.

From MOMENTS on come the predictive means, predictive variances, filtered means and filtered
variances, then any columns that collectors have asked for.
"""

LOG_POTENTIAL, PARTICLE_ESS, MOMENTS = range(3)
