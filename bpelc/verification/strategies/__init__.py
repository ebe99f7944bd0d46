"""How one round of the refinement loop answers each kind of question."""
