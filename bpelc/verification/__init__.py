"""From a question to a verdict: `loop` is the refinement loop, with a strategy per kind of question."""
