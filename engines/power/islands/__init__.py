"""Islands: the parts of a network that run on local generators and batteries.

A *unit* is a generator or a battery.
"""
