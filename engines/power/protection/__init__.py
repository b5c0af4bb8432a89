"""The indices of a network with protection data: reclosers, temporary faults, switching times and failures.

The model follows Brown, Electric Power Distribution Reliability, chapter 5 (fuse saving, restoration in
stages), and Billinton and Allan, Reliability Evaluation of Power Systems, chapter 7 (failed protection).
"""
