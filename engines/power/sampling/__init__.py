"""The two methods that follow faults through the year: sequential Monte Carlo and the hybrid method.

Both follow a paper on a hybrid analytical and simulation method for active distribution networks (Tabriz
Journal of Electrical Engineering, vol. 50, no. 4, 2020).
"""
