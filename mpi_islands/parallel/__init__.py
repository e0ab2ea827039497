"""Everything that touches MPI, and the plan of which rank holds which island."""
