"""`fit` on a panel. Chains move the shared parameters, and importance sampling integrates out each unit's own."""
