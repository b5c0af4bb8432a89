"""The power flow of a distribution network: loadings and voltages, and the limits that they break."""
