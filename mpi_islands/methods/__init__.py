"""What a job can do. Each name is a folder here, a command, a public function and a kind of file."""

NAMES = ("run", "fit", "scan", "maximize", "study")
