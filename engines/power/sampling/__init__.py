"""The two methods that follow faults through the year: sequential Monte Carlo, and the hybrid."""
