# For rbts-bus2: feeder 2 fails while it is also supplying feeder 1.
steps:
  - {at: 0s, component: S1, state: down, note: The head of feeder 1 fails.}
  - {at: 0s, component: CB1, state: open}
  - {at: 8s, component: DS4, state: open, note: Most of feeder 1 is moved to feeder 2.}
  - {at: 8s, component: T1, state: closed}
  - {at: 20s, component: S12, state: down, note: The head of feeder 2 fails and both feeders are dark.}
  - {at: 20s, component: CB2, state: open}
  - {at: 30s, component: DS14, state: open, note: It is isolated. No switching helps until one is repaired.}
  - {at: 45s, component: S1, state: up, note: Feeder 1 is repaired first and feeds LP9 over the tie.}
  - {at: 45s, component: CB1, state: closed}
  - {at: 45s, component: DS4, state: closed}
  - {at: 60s, component: S12, state: up, note: Back to normal.}
  - {at: 60s, component: T1, state: open}
  - {at: 60s, component: CB2, state: closed}
  - {at: 60s, component: DS14, state: closed}
