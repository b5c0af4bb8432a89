# A made-up 11 kV grid with electrical data: 3 feeders, and a tie too weak to carry everything.
# The town's feeder (CB1) has only the old overhead line TIE1 to fall back on, which leads to the farms' feeder (CB2).
# That one has a stronger tie, TIE2, to the works' feeder (CB3) from the other substation.
# L = line, TR = transformer, CB = breaker, DS = disconnector on the line of that number, T = normally open switch.
format: 1
kind: power
name: riverside
sources:
  - {id: north-grid, bus: north-33, kv: 33, short_circuit_mva: 500}
  - {id: south-grid, bus: south-33, kv: 33, short_circuit_mva: 400}
branches:
  - {id: TR1, from: north-33, to: north, type: transformer, failure_rate_per_yr: 0.015, repair_h: 48}
  - {id: TR2, from: south-33, to: south, type: transformer, failure_rate_per_yr: 0.015, repair_h: 48}
  - {id: L1, from: north, to: market, length_km: 2, failure_rate_per_yr: 0.08, repair_h: 8, r_ohm: 0.33, x_ohm: 0.18, c_nf: 760, rating_a: 320}
  - {id: L2, from: market, to: school, length_km: 1.2, failure_rate_per_yr: 0.048, repair_h: 8, r_ohm: 0.2, x_ohm: 0.11, c_nf: 460, rating_a: 320}
  - {id: L3, from: school, to: estate, length_km: 1, failure_rate_per_yr: 0.04, repair_h: 8, r_ohm: 0.32, x_ohm: 0.1, c_nf: 300, rating_a: 220}
  - {id: L4, from: estate, to: clinic, length_km: 0.8, failure_rate_per_yr: 0.032, repair_h: 8, r_ohm: 0.26, x_ohm: 0.08, c_nf: 240, rating_a: 220}
  - {id: L5, from: north, to: mill, length_km: 2.5, failure_rate_per_yr: 0.25, repair_h: 5, r_ohm: 0.78, x_ohm: 0.88, rating_a: 170}
  - {id: L6, from: mill, to: bridge, length_km: 2, failure_rate_per_yr: 0.2, repair_h: 5, r_ohm: 0.62, x_ohm: 0.7, rating_a: 170}
  - {id: L7, from: bridge, to: dairy, length_km: 2, failure_rate_per_yr: 0.2, repair_h: 5, r_ohm: 0.62, x_ohm: 0.7, rating_a: 170}
  - {id: L8, from: south, to: works, length_km: 1.5, failure_rate_per_yr: 0.06, repair_h: 8, r_ohm: 0.25, x_ohm: 0.14, c_nf: 570, rating_a: 320}
  - {id: L9, from: works, to: depot, length_km: 1.5, failure_rate_per_yr: 0.06, repair_h: 8, r_ohm: 0.25, x_ohm: 0.14, c_nf: 570, rating_a: 320}
  - {id: TIE1, from: bridge, to: clinic, length_km: 1.5, failure_rate_per_yr: 0.15, repair_h: 5, r_ohm: 1.25, x_ohm: 0.58, rating_a: 100}
  - {id: TIE2, from: depot, to: dairy, length_km: 1.5, failure_rate_per_yr: 0.15, repair_h: 5, r_ohm: 0.47, x_ohm: 0.53, rating_a: 170}
transformers:
  - {branch: TR1, from_kv: 33, to_kv: 11, rating_kva: 8000, impedance_pct: 7, resistance_pct: 0.6, tap_pct: -5}
  - {branch: TR2, from_kv: 33, to_kv: 11, rating_kva: 6300, impedance_pct: 7, resistance_pct: 0.6, tap_pct: -5}
switches:
  - {id: CB-TR1-33, branch: TR1, bus: north-33, type: breaker}
  - {id: CB-TR1-11, branch: TR1, bus: north, type: breaker}
  - {id: CB-TR2-33, branch: TR2, bus: south-33, type: breaker}
  - {id: CB-TR2-11, branch: TR2, bus: south, type: breaker}
  - {id: CB1, branch: L1, bus: north, type: breaker}
  - {id: DS1, branch: L1, bus: market, type: disconnector}
  - {id: DS2, branch: L2, bus: market, type: disconnector}
  - {id: DS3, branch: L3, bus: school, type: disconnector}
  - {id: DS4, branch: L4, bus: estate, type: disconnector}
  - {id: CB2, branch: L5, bus: north, type: breaker}
  - {id: DS5, branch: L5, bus: mill, type: disconnector}
  - {id: DS6, branch: L6, bus: mill, type: disconnector}
  - {id: DS7, branch: L7, bus: bridge, type: disconnector}
  - {id: CB3, branch: L8, bus: south, type: breaker}
  - {id: DS8, branch: L8, bus: works, type: disconnector}
  - {id: DS9, branch: L9, bus: works, type: disconnector}
  - {id: T1, branch: TIE1, bus: clinic, type: disconnector, normally_open: true}
  - {id: T2, branch: TIE2, bus: dairy, type: disconnector, normally_open: true}
loads:
  - {id: Market, bus: market, customers: 420, average_kw: 900, peak_kw: 1200}
  - {id: School, bus: school, customers: 180, average_kw: 400, peak_kw: 520}
  - {id: Estate, bus: estate, customers: 510, average_kw: 550, peak_kw: 730}
  - {id: Clinic, bus: clinic, customers: 1, average_kw: 300, peak_kw: 400, priority: 1}
  - {id: Mill, bus: mill, customers: 35, average_kw: 350, peak_kw: 460}
  - {id: Bridge, bus: bridge, customers: 140, average_kw: 250, peak_kw: 330}
  - {id: Dairy, bus: dairy, customers: 60, average_kw: 500, peak_kw: 660}
  - {id: Works, bus: works, customers: 4, average_kw: 1100, peak_kw: 1450, power_factor: 0.9}
  - {id: Depot, bus: depot, customers: 25, average_kw: 300, peak_kw: 400}
shunts:
  - {id: C1, bus: works, kvar: 300}
embedded_generators:
  - {id: Solar, bus: dairy, average_kw: 150}
