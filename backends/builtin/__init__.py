"""The built-in model checker, which explores a finite network in Python and needs no external tool."""
