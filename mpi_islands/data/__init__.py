"""Reading observations as people save them."""
