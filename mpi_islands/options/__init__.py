"""Options: how they are declared, those that all commands share, and configuration files."""
