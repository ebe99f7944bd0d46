"""Place/transition nets: the unfolding of a network, its reduction, and its layout."""
