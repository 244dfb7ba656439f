"""The services and the `n1` command. Nothing here is a public Python interface."""
