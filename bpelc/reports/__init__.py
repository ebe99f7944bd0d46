"""Jobs as text, as a page, as sequence diagrams, and in the formats that pipelines read."""
