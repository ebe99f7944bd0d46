"""Where a checker's programs run."""
