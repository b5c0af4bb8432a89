# The Isin feeder, Iran, with diesel, wind and a ring of seven switches; the failure data are assumed
# The Isin study (Tabriz Journal of Electrical Engineering 48(2), 2018) gives the three segments, the locations of
# the three diesel units and two turbines, the seven switches and the load profile. The printed peaks and capacities
# are ambiguous, so these values are our reading of them. They are not the utility's data.
format: 1
kind: cyber-power
name: isin
load_profile: ieee-rts-79
wind: {mean_m_s: 7, std_m_s: 3.5, cut_in_m_s: 4, rated_m_s: 14, cut_out_m_s: 25}  # assumed: all but cut_out_m_s
segments:
  - {id: S1, peak_kw: 1845, failure_rate_per_yr: 1.2, repair_h: 5}  # assumed: rates
  - {id: S2, peak_kw: 1390, failure_rate_per_yr: 0.9, repair_h: 5}  # assumed: rates
  - {id: S3, peak_kw: 2045, failure_rate_per_yr: 1.2, repair_h: 5}  # assumed: rates
lines:
  - {id: L12, from: S1, to: S2, failure_rate_per_yr: 0.05, repair_h: 8}  # assumed
  - {id: L23, from: S2, to: S3, failure_rate_per_yr: 0.05, repair_h: 8}  # assumed
generators:
  - {id: SUB, type: substation, segment: S1, capacity_kw: 6000, failure_rate_per_yr: 0.6, repair_h: 4}  # assumed
  - {id: DG1, type: conventional, segment: S2, capacity_kw: 900, failure_rate_per_yr: 4, repair_h: 50}  # assumed: rates
  - {id: DG2, type: conventional, segment: S3, capacity_kw: 900, failure_rate_per_yr: 4, repair_h: 50}  # assumed: rates
  - {id: DG3, type: conventional, segment: S3, capacity_kw: 900, failure_rate_per_yr: 4, repair_h: 50}  # assumed: rates
  - {id: WT1, type: wind, segment: S2, capacity_kw: 375, failure_rate_per_yr: 4, repair_h: 90}  # assumed: rates
  - {id: WT2, type: wind, segment: S3, capacity_kw: 375, failure_rate_per_yr: 4, repair_h: 90}  # assumed: rates
cyber_nodes:
  - {id: SRV1, type: server, failure_rate_per_yr: 0.5, repair_h: 24}  # assumed
  - {id: SRV2, type: server, failure_rate_per_yr: 0.5, repair_h: 24}  # assumed
  - {id: SW1, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW2, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW3, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW4, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW5, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW6, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: SW7, type: switch, failure_rate_per_yr: 0.2, repair_h: 24}  # assumed
  - {id: EMU1, type: emu, failure_rate_per_yr: 0.25, repair_h: 24}  # assumed
  - {id: EMU2, type: emu, failure_rate_per_yr: 0.25, repair_h: 24}  # assumed
  - {id: EMU3, type: emu, failure_rate_per_yr: 0.25, repair_h: 24}  # assumed
  - {id: EMU4, type: emu, failure_rate_per_yr: 0.25, repair_h: 24}  # assumed
  - {id: EMU5, type: emu, failure_rate_per_yr: 0.25, repair_h: 24}  # assumed
cyber_links:  # As in the study, links do not fail.
  - {id: SRV1-SW6, from: SRV1, to: SW6}  # assumed
  - {id: SRV2-SW7, from: SRV2, to: SW7}  # assumed
  - {id: SW1-SW2, from: SW1, to: SW2}  # assumed
  - {id: SW2-SW3, from: SW2, to: SW3}  # assumed
  - {id: SW3-SW4, from: SW3, to: SW4}  # assumed
  - {id: SW4-SW5, from: SW4, to: SW5}  # assumed
  - {id: SW5-SW6, from: SW5, to: SW6}  # assumed
  - {id: SW6-SW7, from: SW6, to: SW7}  # assumed
  - {id: SW1-SW7, from: SW1, to: SW7}  # assumed
  - {id: SW1-EMU1, from: SW1, to: EMU1}  # assumed
  - {id: SW2-EMU2, from: SW2, to: EMU2}  # assumed
  - {id: SW3-EMU3, from: SW3, to: EMU3}  # assumed
  - {id: SW4-EMU4, from: SW4, to: EMU4}  # assumed
  - {id: SW5-EMU5, from: SW5, to: EMU5}  # assumed
dependencies:  # These follow the pattern of the study's Table 1.
  - {id: D1, emu: EMU1, element: SUB}  # assumed
  - {id: D2, emu: EMU2, element: SUB}  # assumed
  - {id: D3, emu: EMU3, element: S1}  # assumed
  - {id: D4, emu: EMU4, element: S2}  # assumed
  - {id: D5, emu: EMU4, element: DG1}  # assumed
  - {id: D6, emu: EMU4, element: WT1}  # assumed
  - {id: D7, emu: EMU5, element: S3}  # assumed
  - {id: D8, emu: EMU5, element: DG2}  # assumed
  - {id: D9, emu: EMU5, element: DG3}  # assumed
  - {id: D10, emu: EMU5, element: WT2}  # assumed
