"""The equilibrium as numbers, cluster by cluster."""
