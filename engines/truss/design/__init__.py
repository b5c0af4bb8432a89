"""Design optimisation: the lightest choice of areas that keeps a truss within its limits."""
