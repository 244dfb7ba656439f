"""One module for each `type` of sink, named after it. Its TARGET is a subclass of `Target`."""
