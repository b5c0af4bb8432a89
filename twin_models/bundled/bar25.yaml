# A 25-bar transmission tower under ten independent loads
# The data are from example 6-3 of the truss thesis (see docs/published-results.md).
format: 1
kind: truss
name: bar25
material: {e_mpa: 206000, density_kg_m3: 2700, yield_mpa: 276, yield_cov: 0.03}  # assumed: e_mpa (that of example 6-2)
nodes:
  - {id: n1, x_cm: 0, y_cm: 95.25, z_cm: 508}
  - {id: n2, x_cm: 0, y_cm: -95.25, z_cm: 508}
  - {id: n3, x_cm: 95.25, y_cm: 95.25, z_cm: 254}
  - {id: n4, x_cm: 95.25, y_cm: -95.25, z_cm: 254}
  - {id: n5, x_cm: -95.25, y_cm: -95.25, z_cm: 254}
  - {id: n6, x_cm: -95.25, y_cm: 95.25, z_cm: 254}
  - {id: n7, x_cm: 254, y_cm: 254, z_cm: 0, fixed: "xyz"}
  - {id: n8, x_cm: 254, y_cm: -254, z_cm: 0, fixed: "xyz"}
  - {id: n9, x_cm: -254, y_cm: -254, z_cm: 0, fixed: "xyz"}
  - {id: n10, x_cm: -254, y_cm: 254, z_cm: 0, fixed: "xyz"}
members:
  - {id: m1, from: n1, to: n2, area_cm2: 2.86, group: g1}
  - {id: m2, from: n1, to: n4, area_cm2: 2.83, group: g2}
  - {id: m3, from: n2, to: n3, area_cm2: 6.02, group: g3}
  - {id: m4, from: n1, to: n5, area_cm2: 6.02, group: g3}
  - {id: m5, from: n2, to: n6, area_cm2: 2.83, group: g2}
  - {id: m6, from: n2, to: n4, area_cm2: 2.35, group: g4}
  - {id: m7, from: n2, to: n5, area_cm2: 5.76, group: g5}
  - {id: m8, from: n1, to: n3, area_cm2: 5.76, group: g5}
  - {id: m9, from: n1, to: n6, area_cm2: 2.35, group: g4}
  - {id: m10, from: n3, to: n6, area_cm2: 1.21, group: g6}
  - {id: m11, from: n4, to: n5, area_cm2: 1.21, group: g6}
  - {id: m12, from: n3, to: n4, area_cm2: 1.1, group: g7}
  - {id: m13, from: n5, to: n6, area_cm2: 1.1, group: g7}
  - {id: m14, from: n3, to: n10, area_cm2: 3.43, group: g8}
  - {id: m15, from: n6, to: n7, area_cm2: 1.45, group: g9}
  - {id: m16, from: n4, to: n9, area_cm2: 1.45, group: g9}
  - {id: m17, from: n5, to: n8, area_cm2: 3.43, group: g8}
  - {id: m18, from: n4, to: n7, area_cm2: 0.84, group: g10}
  - {id: m19, from: n3, to: n8, area_cm2: 1.28, group: g11}
  - {id: m20, from: n5, to: n10, area_cm2: 1.28, group: g11}
  - {id: m21, from: n6, to: n9, area_cm2: 0.84, group: g10}
  - {id: m22, from: n6, to: n10, area_cm2: 2.42, group: g12}
  - {id: m23, from: n3, to: n7, area_cm2: 4.84, group: g13}
  - {id: m24, from: n5, to: n9, area_cm2: 4.84, group: g13}
  - {id: m25, from: n4, to: n8, area_cm2: 2.42, group: g12}
loads:
  - {id: L1, mean_kn: 88.9, cov: 0.1}
  - {id: L2, mean_kn: 88.9, cov: 0.1}
  - {id: L3, mean_kn: 22.6, cov: 0.1}
  - {id: L4, mean_kn: 88.9, cov: 0.1}
  - {id: L5, mean_kn: 88.9, cov: 0.1}
  - {id: L6, mean_kn: 22.6, cov: 0.1}
  - {id: L7, mean_kn: 88.9, cov: 0.1}
  - {id: L8, mean_kn: 88.9, cov: 0.1}
  - {id: L9, mean_kn: 88.9, cov: 0.1}
  - {id: L10, mean_kn: 88.9, cov: 0.1}
forces:
  - {id: f1, load: L1, node: n1, fx: 1}
  - {id: f2, load: L2, node: n1, fy: 1}
  - {id: f3, load: L3, node: n1, fz: -1}
  - {id: f4, load: L4, node: n2, fx: -1}
  - {id: f5, load: L5, node: n2, fy: -1}
  - {id: f6, load: L6, node: n2, fz: -1}
  - {id: f7, load: L7, node: n3, fx: 1}
  - {id: f8, load: L8, node: n3, fy: 1}
  - {id: f9, load: L9, node: n5, fx: -1}
  - {id: f10, load: L10, node: n5, fy: -1}
