"""`analyze`: the linear theory, an exact check of it, and the verdict."""
