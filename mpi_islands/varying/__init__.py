"""What a model is given in place of a parameter whose value differs between its particles."""
