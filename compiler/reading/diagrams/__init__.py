"""Reads sequence diagrams in PlantUML and Mermaid. Each statement is understood as a whole, or is an error."""

from .scenario_files import read_diagram, read_scenario

__all__ = ["read_diagram", "read_scenario"]
