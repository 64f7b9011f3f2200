"""New inputs for a saved model. They are read as training data is, but one bad input stops no other."""
