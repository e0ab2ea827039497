"""Further outputs, which plug into the filter."""
