"""The rules that a component must keep, as checks that can be run."""
