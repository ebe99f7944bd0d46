"""Output formats for results: text, HTML, sequence diagrams, SARIF and JUnit XML."""
