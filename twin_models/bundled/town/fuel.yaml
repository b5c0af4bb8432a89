# The fuel network of the invented town has two filling stations.
format: 1
kind: fuel
name: town-fuel
horizon_h: 24
nodes:
  - {id: terminal, role: source, failure_rate_per_yr: 0.1}
  - {id: depot, role: depot, failure_rate_per_yr: 0.2}
  - {id: north, role: station, demand_l: 9000, failure_rate_per_yr: 0.3}
  - {id: south, role: station, demand_l: 14000, failure_rate_per_yr: 0.3}
links:
  - {id: highway, from: terminal, to: depot, failure_rate_per_yr: 0.2}
  - {id: north-road, from: depot, to: north, failure_rate_per_yr: 0.5}
  - {id: south-road, from: depot, to: south, failure_rate_per_yr: 0.5}
  - {id: ring-road, from: north, to: south, two_way: true, failure_rate_per_yr: 0.5}
