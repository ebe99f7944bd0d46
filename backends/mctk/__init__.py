"""MCTK 3, through a launcher of ours."""
