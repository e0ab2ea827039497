"""What a job can do with the filter. Each method says how it advances and what its state is."""
