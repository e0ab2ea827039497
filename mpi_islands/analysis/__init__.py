"""Offline: summaries, tables, figures and reports. Nothing here needs MPI or the compiler."""
