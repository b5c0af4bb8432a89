# Roy Billinton Test System, Bus 2: 4 feeders, 22 load points.
# This is case A of Allan et al., IEEE Trans. Power Systems 6(2), 1991.
# Topology, lengths, loads and rates are those of the published system.
# Feeders: 1 = LP1-7, 2 = LP8-9, 3 = LP10-15, 4 = LP16-22. T1 joins feeders 1 and 2, T2 joins 3 and 4.
# S = line section (published numbering), TRn / FUn = transformer / fuse of load point LPn, CBn = breaker of feeder n,
# DS = disconnector on the line section of that number, TIEn = tie with its normally open switch Tn.
# Lines fail 0.065 times per km and year, and take 5 h to repair. Transformers fail 0.015 times a year, and take 200 h.
# Switches and buses never fail.
format: 1
kind: power
name: rbts-bus2
switching_h: 1
horizon_h: 24  # assumed
sources:
  - {id: grid, bus: SRC}
branches:
  - {id: S1, from: SRC, to: B1, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S2, from: B1, to: H1, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR1, from: H1, to: N1, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S3, from: B1, to: H2, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR2, from: H2, to: N2, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S4, from: B1, to: B2, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S5, from: B2, to: H3, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR3, from: H3, to: N3, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S6, from: B2, to: H4, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR4, from: H4, to: N4, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S7, from: B2, to: B3, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S8, from: B3, to: H5, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR5, from: H5, to: N5, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S9, from: B3, to: H6, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR6, from: H6, to: N6, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S10, from: B3, to: B4, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S11, from: B4, to: H7, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR7, from: H7, to: N7, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S12, from: SRC, to: B5, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S13, from: B5, to: N8, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S14, from: B5, to: B6, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S15, from: B6, to: N9, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S16, from: SRC, to: B7, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S17, from: B7, to: H10, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR10, from: H10, to: N10, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S18, from: B7, to: B8, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S19, from: B8, to: H11, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR11, from: H11, to: N11, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S20, from: B8, to: H12, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR12, from: H12, to: N12, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S21, from: B8, to: B9, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S22, from: B9, to: H13, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR13, from: H13, to: N13, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S23, from: B9, to: H14, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR14, from: H14, to: N14, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S24, from: B9, to: B10, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S25, from: B10, to: H15, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR15, from: H15, to: N15, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S26, from: SRC, to: B11, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S27, from: B11, to: H16, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR16, from: H16, to: N16, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S28, from: B11, to: H17, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR17, from: H17, to: N17, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S29, from: B11, to: B12, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S30, from: B12, to: H18, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR18, from: H18, to: N18, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S31, from: B12, to: H19, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR19, from: H19, to: N19, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S32, from: B12, to: B13, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S33, from: B13, to: H20, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR20, from: H20, to: N20, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S34, from: B13, to: B14, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S35, from: B14, to: H21, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR21, from: H21, to: N21, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S36, from: B14, to: H22, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR22, from: H22, to: N22, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: TIE1, from: B4, to: B6, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed: a tie never fails
  - {id: TIE2, from: B10, to: B14, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed: a tie never fails
switches:
  - {id: CB1, branch: S1, bus: SRC, type: breaker}
  - {id: FU1, branch: S2, bus: B1, type: fuse}
  - {id: FU2, branch: S3, bus: B1, type: fuse}
  - {id: DS4, branch: S4, bus: B1, type: disconnector}
  - {id: FU3, branch: S5, bus: B2, type: fuse}
  - {id: FU4, branch: S6, bus: B2, type: fuse}
  - {id: DS7, branch: S7, bus: B2, type: disconnector}
  - {id: FU5, branch: S8, bus: B3, type: fuse}
  - {id: FU6, branch: S9, bus: B3, type: fuse}
  - {id: DS10, branch: S10, bus: B3, type: disconnector}
  - {id: FU7, branch: S11, bus: B4, type: fuse}
  - {id: CB2, branch: S12, bus: SRC, type: breaker}
  - {id: FU8, branch: S13, bus: B5, type: fuse}
  - {id: DS14, branch: S14, bus: B5, type: disconnector}
  - {id: FU9, branch: S15, bus: B6, type: fuse}
  - {id: CB3, branch: S16, bus: SRC, type: breaker}
  - {id: FU10, branch: S17, bus: B7, type: fuse}
  - {id: DS18, branch: S18, bus: B7, type: disconnector}
  - {id: FU11, branch: S19, bus: B8, type: fuse}
  - {id: FU12, branch: S20, bus: B8, type: fuse}
  - {id: DS21, branch: S21, bus: B8, type: disconnector}
  - {id: FU13, branch: S22, bus: B9, type: fuse}
  - {id: FU14, branch: S23, bus: B9, type: fuse}
  - {id: DS24, branch: S24, bus: B9, type: disconnector}
  - {id: FU15, branch: S25, bus: B10, type: fuse}
  - {id: CB4, branch: S26, bus: SRC, type: breaker}
  - {id: FU16, branch: S27, bus: B11, type: fuse}
  - {id: FU17, branch: S28, bus: B11, type: fuse}
  - {id: DS29, branch: S29, bus: B11, type: disconnector}
  - {id: FU18, branch: S30, bus: B12, type: fuse}
  - {id: FU19, branch: S31, bus: B12, type: fuse}
  - {id: DS32, branch: S32, bus: B12, type: disconnector}
  - {id: FU20, branch: S33, bus: B13, type: fuse}
  - {id: DS34, branch: S34, bus: B13, type: disconnector}
  - {id: FU21, branch: S35, bus: B14, type: fuse}
  - {id: FU22, branch: S36, bus: B14, type: fuse}
  - {id: T1, branch: TIE1, bus: B4, type: disconnector, normally_open: true}
  - {id: T2, branch: TIE2, bus: B10, type: disconnector, normally_open: true}
loads:
  - {id: LP1, bus: N1, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential}
  - {id: LP2, bus: N2, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential}
  - {id: LP3, bus: N3, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential}
  - {id: LP4, bus: N4, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP5, bus: N5, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP6, bus: N6, customers: 10, average_kw: 454, peak_kw: 750, category: commercial}
  - {id: LP7, bus: N7, customers: 10, average_kw: 454, peak_kw: 750, category: commercial}
  - {id: LP8, bus: N8, customers: 1, average_kw: 1000, peak_kw: 1627.9, category: small_user}
  - {id: LP9, bus: N9, customers: 1, average_kw: 1150, peak_kw: 1872.1, category: small_user}
  - {id: LP10, bus: N10, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential}
  - {id: LP11, bus: N11, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential}
  - {id: LP12, bus: N12, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential}
  - {id: LP13, bus: N13, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP14, bus: N14, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP15, bus: N15, customers: 10, average_kw: 454, peak_kw: 750, category: commercial}
  - {id: LP16, bus: N16, customers: 10, average_kw: 454, peak_kw: 750, category: commercial}
  - {id: LP17, bus: N17, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential}
  - {id: LP18, bus: N18, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential}
  - {id: LP19, bus: N19, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential}
  - {id: LP20, bus: N20, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP21, bus: N21, customers: 1, average_kw: 566, peak_kw: 916.7, category: office}
  - {id: LP22, bus: N22, customers: 10, average_kw: 454, peak_kw: 750, category: commercial}
