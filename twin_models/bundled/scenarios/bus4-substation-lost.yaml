# For rbts-bus4: a supply point is lost, and its two feeders are transferred to their neighbours.
steps:
  - {at: 0s, component: grid2, state: down, note: Feeders 4 and 5 lose their supply point.}
  - {at: 8s, component: CB4, state: open, note: Their breakers are opened.}
  - {at: 8s, component: CB5, state: open}
  - {at: 14s, component: T3, state: closed, note: Feeder 3 picks up feeder 4.}
  - {at: 20s, component: T4, state: closed, note: Feeder 6 picks up feeder 5.}
  - {at: 40s, component: grid2, state: up, note: The supply point is back.}
  - {at: 45s, component: T3, state: open, note: Back to normal.}
  - {at: 45s, component: CB4, state: closed}
  - {at: 45s, component: T4, state: open}
  - {at: 45s, component: CB5, state: closed}
