"""The syntax trees: of processes, XPath, formulas, scenarios, and WSDL with its schemas."""
