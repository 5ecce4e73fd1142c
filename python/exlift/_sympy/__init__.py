"""`lambdify`: SymPy's expressions as native functions. SymPy is needed only to make them."""
