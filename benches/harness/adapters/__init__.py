"""One module for each library. An adapter is a function from a problem to a `Trial`."""
