"""Built-in problems. Each is a model of `problem.parameters` that has a `source`."""
