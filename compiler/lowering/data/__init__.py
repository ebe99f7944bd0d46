"""Data: XPath expressions, copies, and the faults that they raise."""
