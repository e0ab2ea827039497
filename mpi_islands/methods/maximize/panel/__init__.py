"""`maximize` on a panel, with parameters that the units share and others of which each has its own value."""
