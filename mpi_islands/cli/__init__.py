"""Words to options, and results to text."""
