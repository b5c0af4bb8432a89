# In the invented town, a waterworks supplies the centre and a booster pump supplies the hill.
format: 1
kind: water
name: town-water
network: water.inp
break_rate_per_km_yr: 0.15
pump_failure_rate_per_yr: 0.3
