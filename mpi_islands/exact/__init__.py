"""Exact answers: the Kalman filter, a grid filter, and the asymptotic constants."""
