# The two-loop water network: 1 reservoir, 6 junctions, 8 pipes.
# The geometry is from Alperovits and Shamir (1977). Values not marked as assumed follow the water ageing study
# (see docs/published-results.md).
format: 1
kind: water
name: two-loop
network: two-loop.inp
minimum_pressure_m: 0            # assumed
required_pressure_m: 26          # Supply is full at or above this pressure.
break_rate_per_km_yr: 0.2        # assumed
repair_h: 8                      # assumed
ageing:
  years: 30
  hour: 0                        # assumed (the study uses its peak hour)
  demand_growth_per_yr: 0.02
  roughness_growth_mm_per_yr: 0.076   # assumed
  blockage_fraction: 0.1         # assumed
  leakage_share: 0.2
  leakage_exponent: 1.18
  cv: 0.1                        # assumed
  samples: 10000
  acceptable_npri: 0.5
  scenarios:
    - {id: unplanned, leakage_change_per_yr: 0.025}
    - {id: status-quo, leakage_change_per_yr: 0}
    - {id: planned, leakage_change_per_yr: -0.025}
