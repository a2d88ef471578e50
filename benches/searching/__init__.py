"""Problems on which a fit's search can miss the best maximum."""
