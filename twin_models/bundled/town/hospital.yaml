# The hospital of the invented town has a grid feed and a remotely controlled diesel unit.
format: 1
kind: cyber-power
name: town-hospital
segments:
  - {id: wards, peak_kw: 400}
generators:
  - {id: feed, type: substation, segment: wards, capacity_kw: 600, failure_rate_per_yr: 0.1, repair_h: 4}
  - {id: diesel, type: conventional, segment: wards, capacity_kw: 500, failure_rate_per_yr: 1, repair_h: 24}
cyber_nodes:
  - {id: server, type: server, failure_rate_per_yr: 0.3, repair_h: 8}
  - {id: switch, type: switch, failure_rate_per_yr: 0.1, repair_h: 8}
  - {id: emu, type: emu, failure_rate_per_yr: 0.1, repair_h: 8}
cyber_links:
  - {id: uplink, from: server, to: switch}
  - {id: fibre, from: switch, to: emu}
dependencies:
  - {id: control, emu: emu, element: diesel}
