# The line tower of the invented town is a plane truss with two braced bays.
format: 1
kind: truss
name: town-tower
material: {e_mpa: 206000, density_kg_m3: 7850, yield_mpa: 275, yield_cov: 0.07}
buckling: {gyration_factor: 0.87}
nodes:
  - {id: A, x_cm: 0, y_cm: 0, fixed: xy}
  - {id: B, x_cm: 400, y_cm: 0, fixed: xy}
  - {id: C, x_cm: 60, y_cm: 400}
  - {id: D, x_cm: 340, y_cm: 400}
  - {id: top, x_cm: 200, y_cm: 750}
members:
  - {id: leg1, from: A, to: C, area_cm2: 14}
  - {id: leg2, from: B, to: D, area_cm2: 14}
  - {id: brace1, from: A, to: D, area_cm2: 9}
  - {id: brace2, from: B, to: C, area_cm2: 9}
  - {id: beam, from: C, to: D, area_cm2: 9}
  - {id: peak1, from: C, to: top, area_cm2: 14}
  - {id: peak2, from: D, to: top, area_cm2: 14}
loads:
  - {id: wind, mean_kn: 25, cov: 0.25}
  - {id: wires, mean_kn: 20, cov: 0.05}
forces:
  - {id: f1, load: wind, node: top, fx: 1}
  - {id: f2, load: wires, node: top, fy: -1}
