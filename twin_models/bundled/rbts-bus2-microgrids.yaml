# Roy Billinton Test System, Bus 2, with each of its 4 feeders a microgrid.
# The network is that of rbts-bus2 (Allan et al., IEEE Trans. Power Systems 6(2), 1991) without its ties.
# Unit sizes, generator failure data and load factors are from Mohammadi et al., Tabriz Journal of Electrical
# Engineering 50(4), 2020. Every input that the paper omits is marked "assumed".
# Feeders: 1 = LP1-7, 2 = LP8-9, 3 = LP10-15, 4 = LP16-22.
# Feeder n has gas turbines GTn, wind units WTn, PV units PVn and a battery BATn, on bus MGn behind breaker GBn.
# assumed: The grid stays connected, and an island forms in the switching time.
# assumed: A feeder's units stand together at its far end, on a connection GLn that never fails.
# assumed: Offices are served first, then small users, commerce and homes.
# assumed: The paper's first Iranian month (from 21 March) is April, and its industrial loads are small_user.
# Where a comment marks hours or months as assumed, the paper prints the digits of their load factors out of order,
# and we use the likeliest order.
format: 1
kind: power
name: rbts-bus2-microgrids
switching_h: 1
horizon_h: 24  # assumed
timezone: UTC  # assumed
weather_spell_h: 6  # assumed
wind: {mean_m_s: 6, std_m_s: 3, cut_in_m_s: 3, rated_m_s: 12, cut_out_m_s: 25}  # assumed
sun: {alpha: 4, beta: 1.5, latitude_deg: 36, overhead_w_m2: 1000, standard_w_m2: 1000, knee_w_m2: 150}  # assumed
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
  - {id: GL1, from: B4, to: MG1, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL2, from: B6, to: MG2, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL3, from: B10, to: MG3, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL4, from: B14, to: MG4, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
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
  - {id: GB1, branch: GL1, bus: MG1, type: breaker}  # assumed
  - {id: GB2, branch: GL2, bus: MG2, type: breaker}  # assumed
  - {id: GB3, branch: GL3, bus: MG3, type: breaker}  # assumed
  - {id: GB4, branch: GL4, bus: MG4, type: breaker}  # assumed
loads:  # assumed: priority
  - {id: LP1, bus: N1, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential, priority: 4}
  - {id: LP2, bus: N2, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential, priority: 4}
  - {id: LP3, bus: N3, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential, priority: 4}
  - {id: LP4, bus: N4, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP5, bus: N5, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP6, bus: N6, customers: 10, average_kw: 454, peak_kw: 750, category: commercial, priority: 3}
  - {id: LP7, bus: N7, customers: 10, average_kw: 454, peak_kw: 750, category: commercial, priority: 3}
  - {id: LP8, bus: N8, customers: 1, average_kw: 1000, peak_kw: 1627.9, category: small_user, priority: 2}
  - {id: LP9, bus: N9, customers: 1, average_kw: 1150, peak_kw: 1872.1, category: small_user, priority: 2}
  - {id: LP10, bus: N10, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential, priority: 4}
  - {id: LP11, bus: N11, customers: 210, average_kw: 535, peak_kw: 866.8, category: residential, priority: 4}
  - {id: LP12, bus: N12, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential, priority: 4}
  - {id: LP13, bus: N13, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP14, bus: N14, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP15, bus: N15, customers: 10, average_kw: 454, peak_kw: 750, category: commercial, priority: 3}
  - {id: LP16, bus: N16, customers: 10, average_kw: 454, peak_kw: 750, category: commercial, priority: 3}
  - {id: LP17, bus: N17, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential, priority: 4}
  - {id: LP18, bus: N18, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential, priority: 4}
  - {id: LP19, bus: N19, customers: 200, average_kw: 450, peak_kw: 729.1, category: residential, priority: 4}
  - {id: LP20, bus: N20, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP21, bus: N21, customers: 1, average_kw: 566, peak_kw: 916.7, category: office, priority: 1}
  - {id: LP22, bus: N22, customers: 10, average_kw: 454, peak_kw: 750, category: commercial, priority: 3}
generators:  # assumed: bus
  - {id: GT1a, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1b, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1c, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1d, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT1a, bus: MG1, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT1b, bus: MG1, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV1a, bus: MG1, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV1b, bus: MG1, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT2a, bus: MG2, type: gas, capacity_kw: 800, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2b, bus: MG2, type: gas, capacity_kw: 800, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2c, bus: MG2, type: gas, capacity_kw: 800, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2d, bus: MG2, type: gas, capacity_kw: 800, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT2a, bus: MG2, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT2b, bus: MG2, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV2a, bus: MG2, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV2b, bus: MG2, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT3a, bus: MG3, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3b, bus: MG3, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3c, bus: MG3, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3d, bus: MG3, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT3a, bus: MG3, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT3b, bus: MG3, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV3a, bus: MG3, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV3b, bus: MG3, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT4a, bus: MG4, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4b, bus: MG4, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4c, bus: MG4, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4d, bus: MG4, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT4a, bus: MG4, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT4b, bus: MG4, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV4a, bus: MG4, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV4b, bus: MG4, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
batteries:  # assumed: all but capacity_kwh. Each delivers half its capacity an hour, reserves a tenth and never fails.
  - {id: BAT1, bus: MG1, capacity_kwh: 850, power_kw: 425, reserve_kwh: 85, efficiency: 0.9}
  - {id: BAT2, bus: MG2, capacity_kwh: 950, power_kw: 475, reserve_kwh: 95, efficiency: 0.9}
  - {id: BAT3, bus: MG3, capacity_kwh: 1050, power_kw: 525, reserve_kwh: 105, efficiency: 0.9}
  - {id: BAT4, bus: MG4, capacity_kwh: 900, power_kw: 450, reserve_kwh: 90, efficiency: 0.9}
load_factors:
  - {category: residential, months: apr-mar, factors: [0.9321, 0.9643, 1, 0.9865, 1, 0.9812, 1, 0.9643, 0.9232, 1, 0.9876, 0.9675]}
  - {category: residential, months: apr-jun oct-dec, hours: 0-23,  # assumed: hours 13-14 21
     factors: [0.495, 0.44, 0.385, 0.385, 0.385, 0.44, 0.55, 0.66, 0.55, 0.605, 0.715, 0.825, 0.88, 0.91, 0.85, 0.605, 0.66, 0.77, 0.825, 0.88, 0.88, 0.815, 0.605, 0.55]}
  - {category: residential, months: jul-sep, hours: 0-23,  # assumed: hours 13-16 18 21
     factors: [0.57, 0.5, 0.5, 0.5, 0.6, 0.65, 0.7, 0.75, 0.75, 0.8, 0.85, 0.9, 0.9, 0.95, 0.97, 0.98, 0.9, 0.9, 0.97, 1, 1, 0.95, 0.7, 0.65]}
  - {category: residential, months: jan-mar, hours: 0-23,  # assumed: hours 12-14 19-21
     factors: [0.4, 0.35, 0.35, 0.35, 0.35, 0.4, 0.5, 0.65, 0.5, 0.5, 0.6, 0.65, 0.75, 0.8, 0.73, 0.5, 0.55, 0.65, 0.8, 0.85, 0.86, 0.85, 0.5, 0.45]}
  - {category: commercial, months: apr-mar, factors: [0.8654, 0.9673, 1, 0.98, 1, 1, 1, 0.9278, 0.9124, 1, 0.9463, 0.9654]}  # assumed: may nov feb
  - {category: commercial, months: apr-jun oct-dec, days: mon-fri, hours: 0-23,  # assumed: hours 10-11 18-19 21
     factors: [0.3125, 0.3125, 0.3125, 0.3125, 0.3125, 0.3125, 0.4374, 0.6874, 0.7497, 0.94, 0.9543, 0.9734, 0.96, 0.5532, 0.4765, 0.6249, 0.7687, 0.8749, 0.9241, 0.9556, 0.9764, 0.8493, 0.3749, 0.3125]}
  - {category: commercial, months: jul-sep, days: mon-fri, hours: 0-23,  # assumed: hours 0-5 8-10 16 21-23
     factors: [0.33, 0.33, 0.33, 0.33, 0.33, 0.33, 0.45, 0.7, 0.9, 0.95, 0.99, 1, 0.9, 0.6, 0.5, 0.75, 0.89, 1, 1, 1, 1, 0.92, 0.33, 0.33]}
  - {category: commercial, months: jan-mar, days: mon-fri, hours: 0-23,  # assumed: hours 6-7 12-18
     factors: [0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.41, 0.68, 0.85, 0.85, 0.95, 0.95, 0.85, 0.53, 0.435, 0.58, 0.75, 0.86, 0.91, 0.95, 0.95, 0.7, 0.3, 0.3]}
  - {category: commercial, days: sat-sun, hours: 0-23, factor: 0.3}  # assumed: which days are the weekend
  - {category: small_user, months: apr-mar, factors: [0.9223, 0.9675, 1, 0.9876, 1, 1, 1, 0.9675, 0.9231, 1, 0.9867, 0.9235]}
  - {category: small_user, months: apr-jun oct-dec, days: mon-fri, hours: 0-23,  # assumed: hours 5 7 13 15 19
     factors: [0.315, 0.315, 0.315, 0.315, 0.315, 0.41, 0.735, 0.8, 0.84, 0.84, 0.84, 0.84, 0.84, 0.425, 0.84, 0.85, 0.84, 0.8925, 0.945, 0.745, 0.315, 0.315, 0.315, 0.315]}
  - {category: small_user, months: jul-sep, days: mon-fri, hours: 0-23,  # assumed: hours 0-5 7 13 19-23
     factors: [0.412, 0.412, 0.412, 0.412, 0.412, 0.436, 0.7607, 0.86, 0.884, 0.988, 1, 1, 1, 0.528, 0.988, 1, 1, 1, 1, 0.836, 0.412, 0.412, 0.412, 0.412]}
  - {category: small_user, months: jan-mar, days: mon-fri, hours: 0-23,  # assumed: hours 19
     factors: [0.309, 0.309, 0.309, 0.309, 0.309, 0.309, 0.412, 0.721, 0.824, 0.824, 0.824, 0.824, 0.618, 0.5364, 0.8123, 0.824, 0.824, 0.927, 0.927, 0.727, 0.309, 0.309, 0.309, 0.309]}
  - {category: small_user, days: sat-sun, hours: 0-23, factor: 0.25}  # assumed: which days are the weekend
  - {category: office, months: apr-mar, factors: [0.9234, 0.9645, 1, 0.9875, 1, 1, 1, 0.9564, 0.9456, 1, 0.9867, 0.9135]}
  - {category: office, months: apr-jun oct-dec, days: mon-fri, hours: 0-23,  # assumed: hours 9 12 14-18 20 22-23
     factors: [0.2625, 0.2625, 0.2625, 0.2625, 0.2625, 0.315, 0.525, 0.7875, 0.7875, 0.8625, 0.8925, 0.8925, 0.8125, 0.5462, 0.8325, 0.8725, 0.9575, 0.9675, 0.9675, 0.945, 0.9775, 0.3675, 0.2825, 0.2825]}
  - {category: office, months: jul-sep, days: mon-fri, hours: 0-23,  # assumed: hours 8-9 12 22
     factors: [0.3675, 0.3675, 0.3675, 0.3675, 0.3675, 0.3675, 0.5075, 0.8346, 0.8725, 0.9175, 0.9975, 0.9975, 0.9275, 0.6452, 0.8765, 1, 1, 1, 1, 1, 0.9975, 0.3675, 0.3675, 0.3675]}
  - {category: office, months: jan-mar, days: mon-fri, hours: 0-23,  # assumed: hours 9-11 14-23
     factors: [0.2625, 0.2625, 0.2625, 0.2625, 0.2625, 0.2625, 0.5041, 0.8756, 0.7576, 0.8175, 0.8575, 0.8575, 0.8045, 0.5124, 0.8175, 0.9175, 0.9275, 0.9525, 0.9466, 0.9586, 0.9775, 0.3475, 0.2725, 0.2725]}
  - {category: office, days: sat-sun, hours: 0-23, factor: 0.25}  # assumed: which days are the weekend
