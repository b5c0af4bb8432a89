# Roy Billinton Test System, Bus 4, with each of its 7 feeders a microgrid.
# The network is that of rbts-bus4 (Allan et al., IEEE Trans. Power Systems 6(2), 1991) without its ties.
# Unit sizes, generator failure data and load factors are from Mohammadi et al., Tabriz Journal of Electrical
# Engineering 50(4), 2020. Every input that the paper omits is marked "assumed".
# Feeders: 1 = LP1-7, 2 = LP8-10, 3 = LP11-17, 4 = LP18-25, 5 = LP26-28, 6 = LP29-31, 7 = LP32-38.
# Feeder n has gas turbines GTn, wind units WTn, PV units PVn and a battery BATn, on bus MGn behind breaker GBn.
# assumed: The grid stays connected, and an island forms in the switching time.
# assumed: A feeder's units stand together at its far end, on a connection GLn that never fails.
# assumed: Small users are served first, then commerce, then homes.
# assumed: The paper's first Iranian month (from 21 March) is April, and its industrial loads are small_user.
# Where a comment marks hours or months as assumed, the paper prints the digits of their load factors out of order,
# and we use the likeliest order.
format: 1
kind: power
name: rbts-bus4-microgrids
switching_h: 1
horizon_h: 24  # assumed
timezone: UTC  # assumed
weather_spell_h: 6  # assumed
wind: {mean_m_s: 6, std_m_s: 3, cut_in_m_s: 3, rated_m_s: 12, cut_out_m_s: 25}  # assumed
sun: {alpha: 4, beta: 1.5, latitude_deg: 36, overhead_w_m2: 1000, standard_w_m2: 1000, knee_w_m2: 150}  # assumed
sources:
  - {id: grid1, bus: SRC1}
  - {id: grid2, bus: SRC2}
  - {id: grid3, bus: SRC3}
branches:
  - {id: S1, from: SRC1, to: B1, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S2, from: B1, to: H1, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR1, from: H1, to: N1, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S3, from: B1, to: B2, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S4, from: B2, to: H2, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR2, from: H2, to: N2, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S5, from: B2, to: B3, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S6, from: B3, to: H3, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR3, from: H3, to: N3, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S7, from: B3, to: B4, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S8, from: B4, to: H4, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR4, from: H4, to: N4, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S9, from: B4, to: H5, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR5, from: H5, to: N5, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S10, from: B4, to: B5, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S11, from: B5, to: H6, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR6, from: H6, to: N6, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S12, from: B5, to: H7, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR7, from: H7, to: N7, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S13, from: SRC1, to: B6, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S14, from: B6, to: N8, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S15, from: B6, to: B7, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S16, from: B7, to: N9, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S17, from: B7, to: B8, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S18, from: B8, to: N10, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S19, from: SRC1, to: B9, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S20, from: B9, to: H11, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR11, from: H11, to: N11, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S21, from: B9, to: B10, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S22, from: B10, to: H12, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR12, from: H12, to: N12, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S23, from: B10, to: B11, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S24, from: B11, to: H13, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR13, from: H13, to: N13, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S25, from: B11, to: H14, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR14, from: H14, to: N14, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S26, from: B11, to: B12, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S27, from: B12, to: H15, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR15, from: H15, to: N15, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S28, from: B12, to: B13, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S29, from: B13, to: H16, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR16, from: H16, to: N16, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S30, from: B13, to: H17, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR17, from: H17, to: N17, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S31, from: SRC2, to: B14, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S32, from: B14, to: H18, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR18, from: H18, to: N18, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S33, from: B14, to: B15, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S34, from: B15, to: H19, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR19, from: H19, to: N19, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S35, from: B15, to: H20, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR20, from: H20, to: N20, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S36, from: B15, to: B16, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S37, from: B16, to: H21, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR21, from: H21, to: N21, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S38, from: B16, to: H22, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR22, from: H22, to: N22, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S39, from: B16, to: B17, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S40, from: B17, to: H23, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR23, from: H23, to: N23, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S41, from: B17, to: B18, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S42, from: B18, to: H24, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: TR24, from: H24, to: N24, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S43, from: B18, to: H25, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR25, from: H25, to: N25, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S44, from: SRC2, to: B19, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S45, from: B19, to: N26, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S46, from: B19, to: B20, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S47, from: B20, to: N27, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S48, from: B20, to: B21, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S49, from: B21, to: N28, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S50, from: SRC3, to: B22, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S51, from: B22, to: N29, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S52, from: B22, to: B23, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S53, from: B23, to: N30, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S54, from: B23, to: B24, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: S55, from: B24, to: N31, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S56, from: SRC3, to: B25, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S57, from: B25, to: H32, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR32, from: H32, to: N32, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S58, from: B25, to: B26, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: S59, from: B26, to: H33, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR33, from: H33, to: N33, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S60, from: B26, to: B27, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S61, from: B27, to: H34, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR34, from: H34, to: N34, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S62, from: B27, to: H35, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR35, from: H35, to: N35, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S63, from: B27, to: B28, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S64, from: B28, to: H36, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR36, from: H36, to: N36, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S65, from: B28, to: B29, type: line, length_km: 0.75, failure_rate_per_yr: 0.04875, repair_h: 5}
  - {id: S66, from: B29, to: H37, type: line, length_km: 0.8, failure_rate_per_yr: 0.052, repair_h: 5}
  - {id: TR37, from: H37, to: N37, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: S67, from: B29, to: H38, type: line, length_km: 0.6, failure_rate_per_yr: 0.039, repair_h: 5}
  - {id: TR38, from: H38, to: N38, type: transformer, failure_rate_per_yr: 0.015, repair_h: 200}
  - {id: GL1, from: B5, to: MG1, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL2, from: B8, to: MG2, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL3, from: B13, to: MG3, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL4, from: B18, to: MG4, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL5, from: B21, to: MG5, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL6, from: B24, to: MG6, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
  - {id: GL7, from: B29, to: MG7, type: line, failure_rate_per_yr: 0, repair_h: 5}  # assumed
switches:
  - {id: CB1, branch: S1, bus: SRC1, type: breaker}
  - {id: DS1b, branch: S1, bus: B1, type: disconnector}
  - {id: FU1, branch: S2, bus: B1, type: fuse}
  - {id: DS3a, branch: S3, bus: B1, type: disconnector}
  - {id: DS3b, branch: S3, bus: B2, type: disconnector}
  - {id: FU2, branch: S4, bus: B2, type: fuse}
  - {id: DS5a, branch: S5, bus: B2, type: disconnector}
  - {id: DS5b, branch: S5, bus: B3, type: disconnector}
  - {id: FU3, branch: S6, bus: B3, type: fuse}
  - {id: DS7a, branch: S7, bus: B3, type: disconnector}
  - {id: DS7b, branch: S7, bus: B4, type: disconnector}
  - {id: FU4, branch: S8, bus: B4, type: fuse}
  - {id: FU5, branch: S9, bus: B4, type: fuse}
  - {id: DS10a, branch: S10, bus: B4, type: disconnector}
  - {id: DS10b, branch: S10, bus: B5, type: disconnector}
  - {id: FU6, branch: S11, bus: B5, type: fuse}
  - {id: FU7, branch: S12, bus: B5, type: fuse}
  - {id: CB2, branch: S13, bus: SRC1, type: breaker}
  - {id: DS13b, branch: S13, bus: B6, type: disconnector}
  - {id: FU8, branch: S14, bus: B6, type: fuse}
  - {id: DS15a, branch: S15, bus: B6, type: disconnector}
  - {id: DS15b, branch: S15, bus: B7, type: disconnector}
  - {id: FU9, branch: S16, bus: B7, type: fuse}
  - {id: DS17a, branch: S17, bus: B7, type: disconnector}
  - {id: DS17b, branch: S17, bus: B8, type: disconnector}
  - {id: FU10, branch: S18, bus: B8, type: fuse}
  - {id: CB3, branch: S19, bus: SRC1, type: breaker}
  - {id: DS19b, branch: S19, bus: B9, type: disconnector}
  - {id: FU11, branch: S20, bus: B9, type: fuse}
  - {id: DS21a, branch: S21, bus: B9, type: disconnector}
  - {id: DS21b, branch: S21, bus: B10, type: disconnector}
  - {id: FU12, branch: S22, bus: B10, type: fuse}
  - {id: DS23a, branch: S23, bus: B10, type: disconnector}
  - {id: DS23b, branch: S23, bus: B11, type: disconnector}
  - {id: FU13, branch: S24, bus: B11, type: fuse}
  - {id: FU14, branch: S25, bus: B11, type: fuse}
  - {id: DS26a, branch: S26, bus: B11, type: disconnector}
  - {id: DS26b, branch: S26, bus: B12, type: disconnector}
  - {id: FU15, branch: S27, bus: B12, type: fuse}
  - {id: DS28a, branch: S28, bus: B12, type: disconnector}
  - {id: DS28b, branch: S28, bus: B13, type: disconnector}
  - {id: FU16, branch: S29, bus: B13, type: fuse}
  - {id: FU17, branch: S30, bus: B13, type: fuse}
  - {id: CB4, branch: S31, bus: SRC2, type: breaker}
  - {id: DS31b, branch: S31, bus: B14, type: disconnector}
  - {id: FU18, branch: S32, bus: B14, type: fuse}
  - {id: DS33a, branch: S33, bus: B14, type: disconnector}
  - {id: DS33b, branch: S33, bus: B15, type: disconnector}
  - {id: FU19, branch: S34, bus: B15, type: fuse}
  - {id: FU20, branch: S35, bus: B15, type: fuse}
  - {id: DS36a, branch: S36, bus: B15, type: disconnector}
  - {id: DS36b, branch: S36, bus: B16, type: disconnector}
  - {id: FU21, branch: S37, bus: B16, type: fuse}
  - {id: FU22, branch: S38, bus: B16, type: fuse}
  - {id: DS39a, branch: S39, bus: B16, type: disconnector}
  - {id: DS39b, branch: S39, bus: B17, type: disconnector}
  - {id: FU23, branch: S40, bus: B17, type: fuse}
  - {id: DS41a, branch: S41, bus: B17, type: disconnector}
  - {id: DS41b, branch: S41, bus: B18, type: disconnector}
  - {id: FU24, branch: S42, bus: B18, type: fuse}
  - {id: FU25, branch: S43, bus: B18, type: fuse}
  - {id: CB5, branch: S44, bus: SRC2, type: breaker}
  - {id: DS44b, branch: S44, bus: B19, type: disconnector}
  - {id: FU26, branch: S45, bus: B19, type: fuse}
  - {id: DS46a, branch: S46, bus: B19, type: disconnector}
  - {id: DS46b, branch: S46, bus: B20, type: disconnector}
  - {id: FU27, branch: S47, bus: B20, type: fuse}
  - {id: DS48a, branch: S48, bus: B20, type: disconnector}
  - {id: DS48b, branch: S48, bus: B21, type: disconnector}
  - {id: FU28, branch: S49, bus: B21, type: fuse}
  - {id: CB6, branch: S50, bus: SRC3, type: breaker}
  - {id: DS50b, branch: S50, bus: B22, type: disconnector}
  - {id: FU29, branch: S51, bus: B22, type: fuse}
  - {id: DS52a, branch: S52, bus: B22, type: disconnector}
  - {id: DS52b, branch: S52, bus: B23, type: disconnector}
  - {id: FU30, branch: S53, bus: B23, type: fuse}
  - {id: DS54a, branch: S54, bus: B23, type: disconnector}
  - {id: DS54b, branch: S54, bus: B24, type: disconnector}
  - {id: FU31, branch: S55, bus: B24, type: fuse}
  - {id: CB7, branch: S56, bus: SRC3, type: breaker}
  - {id: DS56b, branch: S56, bus: B25, type: disconnector}
  - {id: FU32, branch: S57, bus: B25, type: fuse}
  - {id: DS58a, branch: S58, bus: B25, type: disconnector}
  - {id: DS58b, branch: S58, bus: B26, type: disconnector}
  - {id: FU33, branch: S59, bus: B26, type: fuse}
  - {id: DS60a, branch: S60, bus: B26, type: disconnector}
  - {id: DS60b, branch: S60, bus: B27, type: disconnector}
  - {id: FU34, branch: S61, bus: B27, type: fuse}
  - {id: FU35, branch: S62, bus: B27, type: fuse}
  - {id: DS63a, branch: S63, bus: B27, type: disconnector}
  - {id: DS63b, branch: S63, bus: B28, type: disconnector}
  - {id: FU36, branch: S64, bus: B28, type: fuse}
  - {id: DS65a, branch: S65, bus: B28, type: disconnector}
  - {id: DS65b, branch: S65, bus: B29, type: disconnector}
  - {id: FU37, branch: S66, bus: B29, type: fuse}
  - {id: FU38, branch: S67, bus: B29, type: fuse}
  - {id: GB1, branch: GL1, bus: MG1, type: breaker}  # assumed
  - {id: GB2, branch: GL2, bus: MG2, type: breaker}  # assumed
  - {id: GB3, branch: GL3, bus: MG3, type: breaker}  # assumed
  - {id: GB4, branch: GL4, bus: MG4, type: breaker}  # assumed
  - {id: GB5, branch: GL5, bus: MG5, type: breaker}  # assumed
  - {id: GB6, branch: GL6, bus: MG6, type: breaker}  # assumed
  - {id: GB7, branch: GL7, bus: MG7, type: breaker}  # assumed
loads:  # assumed: priority
  - {id: LP1, bus: N1, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP2, bus: N2, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP3, bus: N3, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP4, bus: N4, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP5, bus: N5, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP6, bus: N6, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP7, bus: N7, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP8, bus: N8, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP9, bus: N9, customers: 1, average_kw: 1500, peak_kw: 2445, category: small_user, priority: 2}
  - {id: LP10, bus: N10, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP11, bus: N11, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP12, bus: N12, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP13, bus: N13, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP14, bus: N14, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP15, bus: N15, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP16, bus: N16, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP17, bus: N17, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP18, bus: N18, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP19, bus: N19, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP20, bus: N20, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP21, bus: N21, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP22, bus: N22, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP23, bus: N23, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP24, bus: N24, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP25, bus: N25, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
  - {id: LP26, bus: N26, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP27, bus: N27, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP28, bus: N28, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP29, bus: N29, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP30, bus: N30, customers: 1, average_kw: 1000, peak_kw: 1630, category: small_user, priority: 2}
  - {id: LP31, bus: N31, customers: 1, average_kw: 1500, peak_kw: 2445, category: small_user, priority: 2}
  - {id: LP32, bus: N32, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP33, bus: N33, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP34, bus: N34, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP35, bus: N35, customers: 220, average_kw: 545, peak_kw: 886.9, category: residential, priority: 4}
  - {id: LP36, bus: N36, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP37, bus: N37, customers: 200, average_kw: 500, peak_kw: 813.7, category: residential, priority: 4}
  - {id: LP38, bus: N38, customers: 10, average_kw: 415, peak_kw: 671.4, category: commercial, priority: 3}
generators:  # assumed: bus
  - {id: GT1a, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1b, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1c, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT1d, bus: MG1, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT1a, bus: MG1, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT1b, bus: MG1, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV1a, bus: MG1, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV1b, bus: MG1, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT2a, bus: MG2, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2b, bus: MG2, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2c, bus: MG2, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT2d, bus: MG2, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT2a, bus: MG2, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT2b, bus: MG2, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV2a, bus: MG2, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV2b, bus: MG2, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT3a, bus: MG3, type: gas, capacity_kw: 1450, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3b, bus: MG3, type: gas, capacity_kw: 1450, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3c, bus: MG3, type: gas, capacity_kw: 1450, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT3d, bus: MG3, type: gas, capacity_kw: 1450, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT3a, bus: MG3, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT3b, bus: MG3, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV3a, bus: MG3, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV3b, bus: MG3, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT4a, bus: MG4, type: gas, capacity_kw: 1600, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4b, bus: MG4, type: gas, capacity_kw: 1600, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4c, bus: MG4, type: gas, capacity_kw: 1600, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT4d, bus: MG4, type: gas, capacity_kw: 1600, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT4a, bus: MG4, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT4b, bus: MG4, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV4a, bus: MG4, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV4b, bus: MG4, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT5a, bus: MG5, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT5b, bus: MG5, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT5c, bus: MG5, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT5d, bus: MG5, type: gas, capacity_kw: 1250, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT5a, bus: MG5, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT5b, bus: MG5, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV5a, bus: MG5, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV5b, bus: MG5, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT6a, bus: MG6, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT6b, bus: MG6, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT6c, bus: MG6, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT6d, bus: MG6, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT6a, bus: MG6, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT6b, bus: MG6, type: wind, capacity_kw: 450, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV6a, bus: MG6, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV6b, bus: MG6, type: pv, capacity_kw: 500, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: GT7a, bus: MG7, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT7b, bus: MG7, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT7c, bus: MG7, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: GT7d, bus: MG7, type: gas, capacity_kw: 1500, failure_rate_per_yr: 0.15, repair_h: 12}
  - {id: WT7a, bus: MG7, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: WT7b, bus: MG7, type: wind, capacity_kw: 500, failure_rate_per_yr: 0.18, repair_h: 24}
  - {id: PV7a, bus: MG7, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
  - {id: PV7b, bus: MG7, type: pv, capacity_kw: 1000, failure_rate_per_yr: 0.1, repair_h: 36}
batteries:  # assumed: all but capacity_kwh. Each delivers half its capacity an hour, reserves a tenth and never fails.
  - {id: BAT1, bus: MG1, capacity_kwh: 650, power_kw: 325, reserve_kwh: 65, efficiency: 0.9}
  - {id: BAT2, bus: MG2, capacity_kwh: 900, power_kw: 450, reserve_kwh: 90, efficiency: 0.9}
  - {id: BAT3, bus: MG3, capacity_kwh: 1000, power_kw: 500, reserve_kwh: 100, efficiency: 0.9}
  - {id: BAT4, bus: MG4, capacity_kwh: 1200, power_kw: 600, reserve_kwh: 120, efficiency: 0.9}
  - {id: BAT5, bus: MG5, capacity_kwh: 600, power_kw: 300, reserve_kwh: 60, efficiency: 0.9}
  - {id: BAT6, bus: MG6, capacity_kwh: 950, power_kw: 475, reserve_kwh: 95, efficiency: 0.9}
  - {id: BAT7, bus: MG7, capacity_kwh: 1000, power_kw: 500, reserve_kwh: 100, efficiency: 0.9}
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
