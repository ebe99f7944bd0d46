"""XSLT style sheets: finds them, works out the shape of their results, and runs them within limits."""
