"""The backends: printers for each target language, and engines that run model checkers.

A backend reads the IR and knows nothing of BPEL. To add a checker, start at `engine.py`.
"""
