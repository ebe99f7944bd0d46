"""The backend for MCTK 3, a model checker for knowledge and time, which `Launcher.java` gives a command line."""
