"""From a question to a verdict. `loop` is the refinement loop, and `strategies` has one strategy per kind of question."""
