"""Place/transition Petri nets: their construction from a network, their reduction, layout and printing."""
