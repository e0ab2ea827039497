"""What every job shares: set-up, teams of ranks, stops, checkpoints, progress and delivering the file."""
