"""Studies: the long computations of `reltwin study` and `reltwin optimize`.

A kind's module here exports STUDIES, a map of names to functions, and may export `optimize`. Each function
takes a model, a Run, and the command's other flags as keyword-only arguments.
"""
