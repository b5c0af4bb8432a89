# A 10-bar cantilever for size and topology optimisation under stress and displacement limits
# The data are from example 5-2 of the truss thesis (see docs/published-results.md).
# Every member starts at the largest available area.
format: 1
kind: truss
name: bar10_topology
material: {e_mpa: 68970, density_kg_m3: 2768, yield_mpa: 172.4, yield_cov: 0.1}  # assumed: yield_mpa, yield_cov
design:
  max_stress_mpa: 172.4
  max_displacement_cm: 5.08
  allow_removal: true
  areas_cm2: [10.45, 11.61, 15.35, 16.9, 18.58, 19.94, 20.19, 21.81, 23.42, 24.77, 24.97, 26.97, 28.97, 30.97, 32.06, 33.03, 37.03, 46.58, 51.42, 74.19, 87.1, 89.68, 91.61, 100, 103.23, 121.29, 128.39, 141.94, 147.74, 170.97, 193.55, 216.13]
nodes:  # assumed: bays of 914.4, as in the usual benchmark
  - {id: n1, x_cm: 1828.8, y_cm: 914.4}
  - {id: n2, x_cm: 1828.8, y_cm: 0}
  - {id: n3, x_cm: 914.4, y_cm: 914.4}
  - {id: n4, x_cm: 914.4, y_cm: 0}
  - {id: n5, x_cm: 0, y_cm: 914.4, fixed: "xy"}
  - {id: n6, x_cm: 0, y_cm: 0, fixed: "xy"}
members:
  - {id: m1, from: n5, to: n3, area_cm2: 216.13}
  - {id: m2, from: n3, to: n1, area_cm2: 216.13}
  - {id: m3, from: n6, to: n4, area_cm2: 216.13}
  - {id: m4, from: n4, to: n2, area_cm2: 216.13}
  - {id: m5, from: n3, to: n4, area_cm2: 216.13}
  - {id: m6, from: n1, to: n2, area_cm2: 216.13}
  - {id: m7, from: n5, to: n4, area_cm2: 216.13}
  - {id: m8, from: n6, to: n3, area_cm2: 216.13}
  - {id: m9, from: n3, to: n2, area_cm2: 216.13}
  - {id: m10, from: n4, to: n1, area_cm2: 216.13}
loads:  # assumed: cov
  - {id: L1, mean_kn: 445.4, cov: 0.1}
  - {id: L2, mean_kn: 445.4, cov: 0.1}
forces:
  - {id: f1, load: L1, node: n2, fy: -1}
  - {id: f2, load: L2, node: n4, fy: -1}
