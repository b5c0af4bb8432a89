# Petrol supply of Damavand, Iran: a refinery, three depots and four stations; the links are assumed
# The nodes and their reliabilities are from Borzouei et al., Sustainable Energy Systems 1(1), 2022. N<i> is its node i.
# The paper gives only the three links from the refinery. We inferred the others from geography.
# It gives one reliability for each whole station, which this file assigns to the station's `site`. The pump and
# dispensers are assumed. They have no failure data, so they have no effect until they are reported down.
format: 1
kind: fuel
name: damavand
nodes:
  - {id: N1, role: source, reliability: 0.86}  # main refinery
  - {id: N2, role: depot, reliability: 0.78, lat: 35.833469, lon: 52.035155}  # Polur, tank 50000 l
  - {id: N3, role: depot, reliability: 0.74, lat: 35.662005, lon: 52.142063}  # Absard, tank 45000 l
  - {id: N4, role: depot, reliability: 0.74}  # Rudehen and Bumehen taken as one, tank 45000 l
  - id: N5  # Velayat Abali
    role: station
    demand_l: 50000
    lat: 35.753502
    lon: 51.960148
    equipment:
      series:
        - {id: N5/site, reliability: 0.69}
        - {id: N5/pump}
        - parallel: [{id: N5/dispenser-1}, {id: N5/dispenser-2}]
  - id: N6  # Mosha
    role: station
    demand_l: 40000
    lat: 35.772298
    lon: 51.996396
    equipment:
      series:
        - {id: N6/site, reliability: 0.72}
        - {id: N6/pump}
        - parallel: [{id: N6/dispenser-1}, {id: N6/dispenser-2}]
  - id: N7  # Chenar Gharb
    role: station
    demand_l: 40000
    lat: 35.722209
    lon: 51.911376
    equipment:
      series:
        - {id: N7/site, reliability: 0.74}
        - {id: N7/pump}
        - parallel: [{id: N7/dispenser-1}, {id: N7/dispenser-2}]
  - id: N8  # Besat
    role: station
    demand_l: 50000
    lat: 35.718459
    lon: 51.922398
    equipment:
      series:
        - {id: N8/site, reliability: 0.76}
        - {id: N8/pump}
        - parallel: [{id: N8/dispenser-1}, {id: N8/dispenser-2}]
links:
  - {id: L1-2, from: N1, to: N2}
  - {id: L1-3, from: N1, to: N3}
  - {id: L1-4, from: N1, to: N4}
  - {id: L2-5, from: N2, to: N5}  # assumed
  - {id: L2-6, from: N2, to: N6}  # assumed
  - {id: L3-8, from: N3, to: N8}  # assumed
  - {id: L4-5, from: N4, to: N5}  # assumed
  - {id: L4-7, from: N4, to: N7}  # assumed
  - {id: L5-6, from: N5, to: N6, two_way: true}  # assumed
  - {id: L6-8, from: N6, to: N8, two_way: true}  # assumed
  - {id: L8-7, from: N8, to: N7, two_way: true}  # assumed
  - {id: L7-5, from: N7, to: N5, two_way: true}  # assumed
