"""The intermediate representation. `network` says what it means."""
