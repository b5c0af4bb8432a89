# For rbts-bus2: a main section fails and is isolated, supply is restored around it, and it is repaired.
steps:
  - {at: 0s, component: S4, state: down, note: A main section of feeder 1 fails and its breaker trips.}
  - {at: 0s, component: CB1, state: open}
  - {at: 10s, component: DS4, state: open, note: The section is isolated and the near end comes back.}
  - {at: 10s, component: DS7, state: open}
  - {at: 10s, component: CB1, state: closed}
  - {at: 15s, component: T1, state: closed, note: The tie feeds the far end from feeder 2.}
  - {at: 30s, component: S4, state: up, note: The section is repaired.}
  - {at: 35s, component: T1, state: open, note: Back to normal.}
  - {at: 35s, component: DS4, state: closed}
  - {at: 35s, component: DS7, state: closed}
