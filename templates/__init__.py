"""One folder of Jinja templates per target."""
