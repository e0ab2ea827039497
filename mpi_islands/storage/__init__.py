"""Result files and checkpoints. Nothing else writes HDF5."""
