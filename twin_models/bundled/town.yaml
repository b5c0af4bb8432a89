# An invented town with interdependent power, water and fuel networks, a hospital microgrid and a line tower.
# The grid is Bus 2 of the Roy Billinton Test System. The other systems and all dependencies are invented.
format: 1
kind: coupled
name: town
crews: 2
systems:
  - {id: grid, model: rbts-bus2}
  - {id: water, model: town/water.yaml, weight: 2}
  - {id: fuel, model: town/fuel.yaml, weight: 0.5, repair_h: 4}
  - {id: hospital, model: town/hospital.yaml, weight: 3}
  - {id: tower, model: town/tower.yaml, weight: 0, repair_h: 5}
names:
  water/hill-pump: Hill pump
  water/works-pump: Works pump
  fuel/north: North station
  fuel/south: South station
  hospital/wards: Hospital wards
  hospital/feed: Hospital feed
  hospital/diesel: Hospital diesel
dependencies:
  - {id: line-on-tower, component: grid/S26, needs: [tower]}
  - {id: hill-pump-power, component: water/hill-pump, needs: [grid/LP1]}
  - {id: works-pump-power, component: water/works-pump, needs: [grid/LP8, grid/LP16]}
  - {id: north-power, component: fuel/north, needs: [grid/LP3], backup_h: 2}
  - {id: south-power, component: fuel/south, needs: [grid/LP20], backup_h: 2}
  - {id: hospital-feed, component: hospital/feed, needs: [grid/LP6]}
  - {id: diesel-fuel, component: hospital/diesel, needs: [fuel/north], backup_h: 1}
  - {id: server-power, component: hospital/server, needs: [hospital/wards], backup_h: 4}
