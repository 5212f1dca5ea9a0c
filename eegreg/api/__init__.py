"""The Python interface, which the commands are a thin layer over."""
